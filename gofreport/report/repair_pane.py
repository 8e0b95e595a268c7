"""The widget's pane for trying suggestions: apply, compare, undo, and copy the code."""

from dataclasses import replace
from typing import TYPE_CHECKING

import ipywidgets as ui

from gofreport.checks.results import Diagnosis
from gofreport.report.comparison import Comparison
from gofreport.report.page import render

if TYPE_CHECKING:
    from gofreport.diagnosis.explorer import Explorer


class RepairPane:
    def __init__(self, diagnosis: Diagnosis, explorer: "Explorer") -> None:
        self._explorer = explorer
        self._steps, self._result, self._copy = ui.VBox(), ui.HTML(), ui.HTML()
        self._copy.layout.width = "152px"
        self._all = ui.Button(description="Apply all", button_style="primary")
        self._undo = ui.Button(description="Undo")
        self._all.on_click(lambda _: self._apply(list(self._buttons)))
        self._undo.on_click(self._on_undo)
        controls = ui.HBox([self._all, self._undo, self._copy], layout={"align_items": "center"})
        self.box = ui.VBox([self._steps, controls, self._result])
        self.offer(diagnosis)

    def offer(self, diagnosis: Diagnosis) -> None:
        """Start again from this diagnosis."""
        self._diagnosis = diagnosis
        self._history: list[tuple[tuple[int, ...], str, str]] = []  # the steps, page and code
        self._buttons: dict[int, ui.Button] = {}
        rows = []
        for k, suggestion in enumerate(diagnosis.suggestions):
            button = ui.Button(description="By hand", disabled=True, layout={"flex": "0 0 90px"})
            if suggestion.code:
                button.on_click(lambda _, k=k: self._apply([k]))
                self._buttons[k] = button
            text = ui.HTML(render("view.html", message=suggestion.text))
            text.layout.flex = "1 1 auto"  # the page's markup has no width of its own
            rows.append(ui.HBox([button, text], layout={"grid_gap": "0 10px"}))
        self._steps.children = rows or [ui.HTML(render("view.html", message="Nothing to change."))]
        self._show()

    @property
    def _applied(self) -> tuple[int, ...]:
        return self._history[-1][0] if self._history else ()

    def _apply(self, places: list[int]) -> None:
        before = self._diagnosis
        chosen = self._explorer.steps_with(before.alpha, [*self._applied, *places])
        self._result.value = render("view.html", message="Fitting…")
        try:
            done = self._explorer.repaired(before.alpha, chosen)
        except RuntimeError as error:
            self._show(render("view.html", message=str(error)))
            return
        assert done.explorer and done.plan
        steps = tuple(before.suggestions[k] for k in chosen)
        before = replace(before, suggestions=steps, plan=done.plan)
        page = Comparison(before, done.explorer.diagnosis, is_repair=True)._repr_html_()
        self._history.append((chosen, page, done.plan.code))
        self._show()

    def _on_undo(self, _: ui.Button) -> None:
        self._history = self._history[:-1]
        self._show()

    def _show(self, notice: str = "") -> None:
        applied, page, code = self._history[-1] if self._history else ((), "", "")
        for k, button in self._buttons.items():
            button.disabled = k in applied
            button.description = "Applied" if k in applied else "Apply"
        self._all.disabled = set(self._buttons) <= set(applied)
        self._undo.disabled = not self._history
        self._copy.value = render("view.html", copied=code) if code else ""
        self._result.value = notice + page
