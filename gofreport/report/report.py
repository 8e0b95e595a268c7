"""What `diagnose` returns."""

from collections.abc import Iterator
from typing import Any

from gofreport.checks.results import Diagnosis, Finding, Status, Suggestion
from gofreport.runtime.arguments import did_you_mean


class Report:
    """The findings about one fitted model."""

    def __init__(self, diagnosis: Diagnosis, explorer: Any = None) -> None:
        self._diagnosis = diagnosis
        self._explorer = explorer

    @property
    def status(self) -> Status:
        return self._diagnosis.status

    @property
    def pvalue(self) -> float | None:
        return self._diagnosis.pvalue

    @property
    def suggestions(self) -> tuple[Suggestion, ...]:
        return self._diagnosis.suggestions

    def __getitem__(self, key: str) -> Finding:
        for finding in self:
            if finding.key == key:
                return finding
        keys = [finding.key for finding in self]
        raise KeyError(
            f"This report has no check {key!r}; it has {', '.join(keys)}.{did_you_mean(key, keys)}"
        )

    def __iter__(self) -> Iterator[Finding]:
        return iter(self._diagnosis.findings)

    def __len__(self) -> int:
        return len(self._diagnosis.findings)

    def __contains__(self, key: object) -> bool:
        return any(key == finding.key or key is finding for finding in self)

    def __str__(self) -> str:
        lines = [self._diagnosis.verdict, self._diagnosis.model_line]
        lines += [f"- {s.text} [{s.term}]" for s in self.suggestions]
        lines += [f"{f.status:8}{f.key:13}{f.adjusted_pvalue} {f.summary} {f.advice}" for f in self]
        return "\n".join(lines)
