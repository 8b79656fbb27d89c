"""XPPAUT's .ode files (Ermentrout 2002)."""

import json
import math
import re
from typing import Any

from dynlab._errors import InputError, finite_number, unknown
from dynlab._formats.exchange.dialect import XPP, FormulaTable, Scope
from dynlab._formats.exchange.draft import Draft, LineError, at, values_at_start
from dynlab._formats.exchange.formula import SUM, Formula, number
from dynlab._formats.exchange.xpp_lines import Statement, statements
from dynlab._model.document import TEXT_KEYS
from dynlab._model.model import Model
from dynlab._model.parser import plain_signs
from dynlab._model.periods import evident_period

NOTE = "# dynlab: "  # begins a comment that holds what the format cannot
_NAME = r"[^\W\d]\w*"
_FORMS = {
    "equation": rf"(?:({_NAME})\s*'|d({_NAME})\s*/\s*dt)\s*=",
    "map": rf"({_NAME})\s*\(\s*t\s*\+\s*1\s*\)\s*=",
    "start": rf"({_NAME})\s*\(\s*0\s*\)\s*=",
    "function": rf"({_NAME})\s*\(([\w\s,]*)\)\s*=",
    "derived": rf"!\s*({_NAME})\s*=",
    "fixed": rf"({_NAME})\s*=",
}
_PATTERNS = {kind: re.compile(form, re.I) for kind, form in _FORMS.items()}
# XPPAUT knows a keyword by its first letters.
_REFUSED = {
    "ma": "Markov states (markov)",
    "gr": "groups",
    "g": "events (global)",
    "so": "algebraic equations (solve)",
    "sp": "networks (special)",
    "ex": "calls of compiled code (export)",
    "v": "integral equations (volterra)",
    "op": "files of options (options)",
}
_DEFAULT_STEP = "0.05"
_ROUNDED_TURN = 1e-3  # files give 2 pi as 6.28
_PAIR = re.compile(r"([^\s,;=]+)(?:\s*=\s*([^\s,;]*))?")
_NOTED_KEYS = (*TEXT_KEYS, "nonnegative", "constraints", "period", "regimes", "checks")


def read_xpp(text: str, name: str) -> Model:
    reader = _XppReader(name)
    for statement in statements(text):
        with at(statement.line):
            reader.take(statement)
    return reader.model()


def _number(text: str | None, name: str) -> float:
    try:
        value = float(plain_signs(text or "0"))
    except ValueError:
        raise InputError(
            f"{name} must be a plain number, since XPPAUT would read only the first digits of '{text:.40}'. "
            "Work it out, or for a parameter write !name=formula."
        ) from None
    return finite_number(value, name)


class _XppReader:
    def __init__(self, name: str) -> None:
        self._draft, self._scope = Draft(name), Scope(XPP)
        self._declared: dict[str, tuple[str, str, Any, int]] = {}  # key -> kind, spelling, content, line
        self._starts: list[tuple[int, str, str]] = []
        self._plain: list[tuple[int, str, str]] = []  # checked last, since a delay is the better reason
        self._outputs: list[tuple[int, str, str]] = []
        self._sets: list[tuple[int, str, str]] = []
        self._noises: list[str] = []
        self._folded: list[tuple[int, str]] = []
        self._notes: list[list[Any]] = []
        self._options: dict[str, str] = {}
        self._about: list[str] = []
        self._unused: list[str] = []
        self._begun = self._discrete = False

    def take(self, statement: Statement) -> None:
        line, text, of_array = statement
        if text.startswith(NOTE):
            return self._note(text.removeprefix(NOTE))
        if text[0] in '#"':
            return self._about.extend([] if self._begun else [text[1:].strip()])
        self._begun = True
        if text[0] == "@":
            return self._option(text[1:], line)
        if re.search(r"\bint\s*[{\[]", text, re.I):
            raise InputError("integral equations (int) are not supported.")
        if re.match(r"0\s*=", text):
            raise InputError("algebraic equations (0=) are not supported.")
        for kind, pattern in _PATTERNS.items():
            if form := pattern.match(text):
                body = text[form.end() :]
                if kind == "start" and not of_array:  # XPPAUT evaluates a formula there only for an array
                    self._plain.append((line, f"{form[1]}(0)", body))
                return self._formula(kind, form, body, line)
        if not (command := re.fullmatch(r"([a-zA-Z]+)\s+(.*)", text, re.S)):
            raise InputError(f"cannot read '{text[:60]}'. An equation looks like x'=... or dx/dt=...")
        self._command(command[1].lower(), command[2], line)

    def _declare(self, kind: str, name: str, content: Any, line: int) -> None:
        if not re.fullmatch(_NAME, name):
            raise InputError(f"'{name[:40]}' is not a name: use letters, digits and _.")
        if name.lower() in self._declared or name.lower() in ("t", "pi"):
            known = self._declared.get(name.lower())
            earlier = f"in line {known[3]}" if known else "by XPPAUT"
            raise InputError(f"'{name}' is already declared {earlier}. Names in this format have no case.")
        self._declared[name.lower()] = kind, name, content, line

    def _formula(self, kind: str, form: re.Match[str], body: str, line: int) -> None:
        name = form[1] or form[2]
        self._discrete |= kind == "map"
        if kind == "start":
            self._starts.append((line, name, body))
        elif kind == "function":
            self._declare(kind, name, body, line)
            self._scope.functions[name.lower()] = [own.strip() for own in form[2].lower().split(",")], body
        else:
            self._declare("equation" if kind == "map" else kind, name, body, line)

    def _command(self, word: str, rest: str, line: int) -> None:
        if refused := next((what for first, what in _REFUSED.items() if word.startswith(first)), None):
            raise InputError(f"{refused} are not supported.")
        if word[0] in "pni":
            for name, text in (pair.groups() for pair in _PAIR.finditer(rest)):
                if word[0] == "i":
                    self._starts.append((line, name, repr(_number(text, name))))
                else:
                    self._declare(
                        "parameter" if word[0] == "p" else "number", name, _number(text, name), line
                    )
        elif word[0] == "w":
            for name, _ in (pair.groups() for pair in _PAIR.finditer(rest)):
                self._declare("parameter", name, 0.0, line)
                self._noises.append(name.lower())
        elif word.startswith("ta"):
            self._table(rest, line)
        elif word.startswith("a") and "=" in rest:
            self._outputs.append((line, rest.partition("=")[0].strip(), rest.partition("=")[2]))
        elif word.startswith("se") and (named := re.fullmatch(r"([^{}]+)\{(.*)\}", rest, re.S)):
            self._sets.append((line, named[1].strip(), named[2]))
        elif word.startswith("b"):
            self._unused.append(f"A condition for XPPAUT's boundary value solver, unused here: {rest}")
        elif not word.startswith("on"):
            raise InputError(unknown("keyword", word, ("par", "number", "init", "aux", "set", "done")))

    def _table(self, text: str, line: int) -> None:
        if not (form := re.fullmatch(r"(\S+)\s+%\s+(\S+)\s+(\S+)\s+(\S+)\s+(.+)", text, re.S)):
            raise InputError(
                "a table in another file is not supported, since a model reads no other file. Write it as a "
                "formula, 'table f % POINTS LOW HIGH FORMULA', or use a parameter with a driver."
            )
        points, low, high = (_number(form[k], f"the size and range of {form[1]}") for k in (2, 3, 4))
        if points < 2 or not low < high:
            raise InputError(f"the table {form[1]} needs two points or more, and a range that rises.")
        self._declare("function", form[1], form[5], line)
        self._scope.tables[form[1].lower()] = FormulaTable(int(points), low, high, form[5])

    def _option(self, text: str, line: int) -> None:
        for key, value in (pair.groups("") for pair in _PAIR.finditer(text.lower())):
            if key == "fold":
                self._folded.append((line, value))
            key = "meth" if key.startswith("meth") else key
            if key in ("t0", "tor_per"):
                _number(value, key)
            self._options.setdefault(key, value)  # the first one counts

    def _note(self, text: str) -> None:
        try:
            note = json.loads(text)
        except ValueError:
            note = None
        if not (
            isinstance(note, list) and len(note) in (2, 3) and all(isinstance(key, str) for key in note[:-1])
        ):
            raise InputError("this note for dynlab is damaged. Delete the line.")
        self._notes.append(note)

    def _of(self, *kinds: str) -> list[str]:
        return [key for key, (kind, *_) in self._declared.items() if kind in kinds]

    def _shifted(self, formula: Formula, places: int) -> Formula:
        """XPPAUT has one list of the variables and then the fixed quantities, and one of the constants."""
        if formula.text in self._places:
            row, place = self._places[formula.text]
            if 0 <= place + places < len(row):
                return self._scope.names[row[place + places]]
        raise InputError(f"shift({formula.text[:40]}, {places}) leads to no name.")

    def _name_all(self, spellings: dict[str, Any]) -> None:
        scope, start = self._scope, _number(self._options.get("t0"), "t0")
        for key in self._of("parameter", "number", "equation", "fixed", "derived"):
            kind, spelling, content, _ = self._declared[key]
            name = self._draft.fresh(str(spellings.get(spelling, spelling)))
            scope.names[key] = Formula(name, value=content if kind == "number" else None)
        scope.names["t"] = Formula(f"t + {number(start).within(SUM)}", SUM) if start else Formula("t")
        rows = self._of("equation") + self._of("fixed"), self._of("parameter", "number")
        self._places = {scope.names[key].text: (row, k) for row in rows for k, key in enumerate(row)}
        scope.shifted = self._shifted

    def model(self) -> Model:
        draft, scope, document = self._draft, self._scope, self._draft.document
        if not self._of("equation"):
            raise InputError("the file has no equation, such as x'=... or dx/dt=...")
        spellings = {note[1]: note[2] for note in self._notes if note[0] == "renamed" and len(note) == 3}
        self._name_all(spellings)
        if discrete := self._discrete or self._options.get("meth", "").startswith("d"):
            document["time"] = "discrete"
        moving = {"t", *(scope.names[key].text for key in self._of("equation", "fixed"))}
        later = {scope.names[key].text for key in self._of("fixed")}
        for key, (kind, _, content, line) in self._declared.items():
            if kind == "function":
                continue
            with at(line):
                name = scope.names[key].text
                text = scope.read(content) if isinstance(content, str) else content
                used = set(re.findall(_NAME, str(text)))
                if kind == "derived" and used & moving:
                    what = f"a derived parameter that uses {min(used & moving)}"
                    raise InputError(f"{what} is not supported. Remove the '!'.")
                if kind == "fixed" and discrete and used & later:
                    message = f"{name} uses {min(used & later)} before its line, and so a step late."
                    raise InputError(f"{message} Swap the lines.")
            later.discard(name)
            section = {"parameter": "parameters", "equation": "equations"}.get(kind, "definitions")
            draft.put(section, name, text, line)
        self._put_starts()
        for line, spelling, body in self._outputs:
            with at(line):
                text, wish = scope.read(body), str(spellings.get(spelling, spelling))
            own = wish in document.get("definitions", ()) and text == wish
            draft.put("outputs", wish if own else draft.fresh(wish), text, line)
        self._put_sets()
        self._put_noise()
        numerics = ", ".join(
            f"{key}={self._options[key]}" for key in ("total", "dt", "meth") if key in self._options
        )
        remarks = [f"XPPAUT's options: {numerics}"] if numerics and not self._notes else []
        about = [*self._about, *self._unused, *remarks]
        document["about"] = "\n".join(about).strip()
        self._put_notes()
        return self._on_circles(draft.model())

    def _put_noise(self) -> None:
        """XPPAUT draws it anew for each step. With Euler's method, that gives Ito's reading."""
        if self._noises:
            document, euler = self._draft.document, self._options.get("meth", "").startswith("e")
            step = abs(_number(self._options.get("dt", _DEFAULT_STEP), "dt"))
            document["noise"] = {
                "parameters": [self._scope.names[key].text for key in self._noises],
                "step": 1.0 if "time" in document else step,
                "reading": "ito" if euler else "stratonovich",
            }

    def _on_circles(self, model: Model) -> Model:
        """XPPAUT keeps a folded variable within one turn. Rates that repeat with it need no change."""
        document, equations = self._draft.document, model._equations
        turn = _number(self._options.get("tor_per", repr(2 * math.pi)), "tor_per")
        for line, key in dict.fromkeys(self._folded):
            if key not in self._of("equation"):
                raise LineError(unknown("variable to fold", key, self._of("equation")), line)
            name, graph = self._scope.names[key].text, equations.graph.copy()
            if equations.dynamics.is_map:
                document["equations"][name] = f"mod({document['equations'][name]}, {turn!r})"
                continue
            others = [equations.time, *(x for x in equations.states if x != equations.names[name])]
            own = evident_period(graph, equations.rates, equations.names[name], others)
            turns = turn / ((own is not None and graph.value(own)) or math.inf)
            if not (turns > 0.5 and math.isclose(turns, round(turns), rel_tol=_ROUNDED_TURN)):
                for table in (document["equations"], document.get("definitions", {})):
                    for entry, text in table.items():
                        table[entry] = re.sub(
                            rf"(?<![\w.]){name}\b(?!\()", f"mod({name}, {turn!r})", str(text)
                        )
        return self._draft.model() if self._folded else model

    def _put_starts(self) -> None:
        document, names = self._draft.document, self._scope.names
        starts = {names[key].text: ("0", self._declared[key][3]) for key in self._of("equation")}
        for line, name, text in self._plain:
            with at(line):
                _number(text, name)
        for line, name, text in self._starts:
            with at(line):
                if name.lower() not in names or names[name.lower()].text not in starts:
                    raise InputError(unknown("variable", name, list(starts)[:2000]))
                starts[names[name.lower()].text] = self._scope.read(text), line
        known = {**document["parameters"], **document.get("definitions", {})}
        texts = {name: str(entry) for name, entry in known.items()} | {
            name: text for name, (text, _) in starts.items()
        }
        for name, value in values_at_start(texts, starts).items():
            if name in starts:
                document["variables"][name] = value
        # In the order of the equations.
        values, document["variables"] = document["variables"], {}
        for name, (_, line) in starts.items():
            self._draft.put("variables", name, values[name], line)

    def _put_sets(self) -> None:
        """Entries that are neither parameters nor variables are for XPPAUT's solver and windows."""
        settable = set(self._of("parameter", "equation"))
        for line, name, body in self._sets:
            with at(line):
                pairs = [pair.groups() for pair in _PAIR.finditer(body)]
                for key, _ in pairs:
                    if key.lower() in self._declared and key.lower() not in settable:
                        raise InputError(f"the set {name} changes {key}, which is no parameter or variable.")
                kept = ((key, text) for key, text in pairs if key.lower() in settable)
                values = {self._scope.names[key.lower()].text: _number(text, key) for key, text in kept}
            self._draft.put("presets", name, values, line)

    def _put_notes(self) -> None:
        document = self._draft.document
        for *path, value in self._notes:
            table = document.get(path[0])
            if len(path) == 1 and path[0] in _NOTED_KEYS:
                document[path[0]] = value
            elif len(path) == 2 and path[0] in ("parameters", "variables") and isinstance(value, dict):
                if isinstance(table, dict) and isinstance(table.get(path[1]), float):
                    table[path[1]] = value | {"value": table[path[1]]}
            elif len(path) == 2 and path[0] == "outputs" and isinstance(table, dict) and path[1] in table:
                table[path[1]] = value
