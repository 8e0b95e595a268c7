"""Check a model of votes in the 1996 US election, and write the report to build/demo.html."""

from pathlib import Path

import statsmodels.api as sm
import statsmodels.formula.api as smf

from gofreport import diagnose

# Did a respondent expect to vote for Dole? The "LR" columns place the respondent, Clinton and
# Dole on a scale from left (1) to right (7); PID runs from strong Democrat to strong Republican.
survey = sm.datasets.anes96.load_pandas().data
fit = smf.logit("vote ~ selfLR + ClinLR + DoleLR + PID + age + educ + income", survey).fit(disp=0)
report = diagnose(fit)

path = Path("build", "demo.html").resolve()
path.parent.mkdir(exist_ok=True)
report.to_html(path)
print(report, "\nOpen this page in a browser:", path, sep="\n")
