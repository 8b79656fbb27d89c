"""Ecosim's equations (Walters, Christensen and Pauly 1997) as an ordinary model."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dynlab._caveat import Caveat
from dynlab._errors import InputError, finite_number
from dynlab._formats.grid import listed
from dynlab._model.model import Model
from dynlab._results.balance import Balance, Group
from dynlab.foodweb._names import Names, start, weighted

_STAGE = re.compile(r"\b(juv(enile)?s?|adu(lt)?s?)\b", re.I)

Terms = list[tuple[float, str]]


def ecosim(web: Balance, *, mass_action: bool = False, vulnerability: float | None = None) -> Model:
    """A model of each group's biomass that starts in the balanced state.

    Parameters
    ----------
    web : Balance
        The balanced web.
    mass_action : bool, default False
        Whether feeding follows mass action instead of the foraging arena.
    vulnerability : float, optional
        That of all links of the foraging arena; by default 2.

    Returns
    -------
    Model
        Its other parameters multiply the fishing `effort`, in all and by fleet, and primary `production`.

    Examples
    --------
    >>> import dynlab
    >>> dynlab.foodweb.ecosim(dynlab.foodweb.balance("weeks-bay")).parameters["vulnerability"]
    2.0
    """
    require_usable(web, "Ecosim")
    if mass_action and vulnerability is not None:
        raise InputError("mass action has no vulnerability; give one or the other.")
    value = finite_number(2.0 if vulnerability is None else vulnerability, "vulnerability")
    if value <= 1:
        raise InputError(f"vulnerability must be above 1, not {value:g}.")
    web = replace(web, groups=tuple(group for group in web.groups if group.biomass))  # without an empty pool
    writer = _Writer(web, None if mass_action else value)
    feeding = "mass action" if mass_action else "foraging arena"
    about = [
        web.about or "",
        "For each group, _rel is its biomass over the balanced one, _search its feeding effort on the same "
        "scale, and _intake and _eaten are flows. The units are those of the web's tables.",
        *cautions(web),
    ]
    return Model(
        {writer.x[group.name]: writer.rate(group) for group in web.groups},
        {writer.x[g.name]: start(g.biomass, writer.x[g.name], g.name) for g in web.groups},
        writer.parameters,
        definitions=writer.definitions,
        outputs=writer.outputs(),
        nonnegative=True,
        name=f"{web.name}, Ecosim ({feeding})",
        source="; ".join(filter(None, [web.source, "Walters, Christensen and Pauly (1997)"])),
        about="\n".join(filter(None, about)),
    )


def _is_idle(group: Group) -> bool:
    """A pool that nothing enters or leaves."""
    return group.type == "detritus" and not (group.production or group.accumulation) and group.ee == 0


def require_usable(web: Any, what: str) -> None:
    """Negative respiration is no obstacle, since no equation holds it."""
    if not isinstance(web, Balance):
        raise InputError(f"expected the result of dynlab.foodweb.balance, not {type(web).__name__}.")
    flows = zip(*web.flows._table().values(), strict=True)
    overdrawn = {source for source, _, flow, kind in flows if flow < 0 and kind == "detritus"}
    unsound = {g.name for g in web.groups if g.biomass <= 0 or g.production <= 0 or (g.ee or 0) > 1 + 1e-6}
    faulty = [g.name for g in web.groups if g.name in unsound | overdrawn and not _is_idle(g)]
    if faulty:
        raise InputError(
            f"{what} needs a balanced web, but the biomass or EE is impossible for {listed(faulty)}. "
            "`dynlab web balance` shows the figures."
        )


def cautions(web: Balance) -> list[str]:
    growing = [group.name for group in web.groups if group.accumulation]
    stages = [
        group.name for group in web.groups if _STAGE.search(re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", group.name))
    ]
    texts = {
        Caveat(
            "not_steady",
            f"BioAcc is not zero for {listed(growing)}, so the balanced state is no equilibrium.",
        ): growing,
        Caveat(
            "life_stages",
            f"{listed(stages)} look like life stages. Here they are separate species: none matures or breeds "
            "into another.",
        ): stages[1:],
    }
    return [text for text, groups in texts.items() if groups]


class _Writer:
    """Every term of a population's rate has its biomass as a factor, so that a collapse is a branch point."""

    def __init__(self, web: Balance, vulnerability: float | None) -> None:
        self._web, self._arena = web, vulnerability is not None
        self._names = Names(("vulnerability", "production", "producer_ratio", "effort", "landings"))
        self.x = {group.name: self._names.new(group.name) for group in web.groups}
        self.parameters: dict[str, Any] = {}
        self.definitions: dict[str, str] = {}
        if self._arena:
            self._parameter(
                "vulnerability", vulnerability, "top predation over the balanced one (above 1)", [1.05, 20]
            )
        producers = [group.name for group in web.groups if group.type == "producer"]
        if producers:
            self._parameter("production", 1, "factor on primary production", [0.2, 3])
            self._parameter("producer_ratio", 2, "a producer's top P/B over its balanced one", [1.05, 5])
        self._forcing = self._factors("production", producers)
        self._fleets = [fleet for fleet in web.fleets if fleet.landings or fleet.discards]
        if self._fleets:
            self._parameter("effort", 1, "factor on all fishing", [0, 5])
        self._effort = self._factors("effort", [fleet.name for fleet in self._fleets])

        self._prey, self._predators = defaultdict[str, Terms](list), defaultdict[str, Terms](list)
        self._input = defaultdict[str, float](float)
        for source, target, flow, kind in zip(*web.flows._table().values(), strict=True):
            if kind == "feeding":
                self._prey[target].append((flow, source))
                self._predators[source].append((flow, target))
            elif (source, kind) == ("import", "detritus"):
                self._input[target] = flow
        self._relative = {
            g.name: self._define(g, "rel", f"{self.x[g.name]}/{g.biomass!r}") for g in web.groups
        }
        self._search, self._intake = {}, {}
        for group in web.groups:
            if group.type == "consumer":
                y = self._relative[group.name]
                arena = f"{y}*vulnerability/(vulnerability - 1 + {y})"
                search = self._search[group.name] = self._define(group, "search", arena) if self._arena else y
                # Imported food is a prey that never changes.
                food = weighted((flow, self._relative.get(prey, "")) for flow, prey in self._prey[group.name])
                self._intake[group.name] = self._define(group, "intake", f"{search}*({food})")

    def _parameter(self, name: str, value: float | None, about: str, span: list[float]) -> None:
        self.parameters[name] = {"value": value, "range": span, "about": about}

    def _factors(self, shared: str, owners: list[str]) -> dict[str, str]:
        """A lone producer has no factor of its own. A lone fleet has, so that its name always works."""
        if shared == "production" and len(owners) == 1:
            return {owners[0]: shared}
        own = {owner: self._names.new(f"{shared}_{owner}") for owner in owners}
        for owner, name in own.items():
            self._parameter(name, 1, f"factor for {owner} alone", self.parameters[shared]["range"])
        return {owner: f"{shared}*{name}" for owner, name in own.items()}

    def _define(self, group: Group, what: str, expression: str) -> str:
        name = self._names.new(f"{self.x[group.name]}_{what}")
        self.definitions[name] = expression
        return name

    def rate(self, group: Group) -> str:
        name, y = group.name, self._relative[group.name]
        terms: Terms
        if group.type == "consumer":
            # Over the actual intake, since a diet may miss 1 by rounding.
            terms = [(group.production / sum(flow for flow, _ in self._prey[name]), self._intake[name])]
        elif group.type == "producer":
            terms = [
                (group.production, f"{self._forcing[name]}*producer_ratio*{y}/(1 + (producer_ratio - 1)*{y})")
            ]
        else:
            terms = self._into(group)
        if predators := self._predators[name]:
            pressure = weighted((flow, self._search[predator]) for flow, predator in predators)
            terms.append((-1, self._define(group, "eaten", f"{y}*({pressure})")))
        for fleet in self._fleets:
            caught = fleet.landings.get(name, 0) + fleet.discards.get(name, 0)
            terms.append((-caught, f"{self._effort[fleet.name]}*{y}"))
        return weighted([*terms, (-self._dying(group) - group.emigration, y), (group.immigration, "")])

    def _dying(self, group: Group) -> float:
        """The balanced flow of other mortality, or a pool's surplus."""
        if group.type != "detritus":
            return (group.other_mortality or 0.0) * group.biomass
        return group.production - sum(flow for flow, _ in self._predators[group.name]) - group.accumulation

    def _into(self, pool: Group) -> Terms:
        terms = [(self._input[pool.name], "")]
        for group in self._web.groups:
            share = group.detritus_fate.get(pool.name, 0.0)
            terms.append((share * self._dying(group), self._relative[group.name]))
            if group.type == "consumer":
                egested = (
                    group.unassimilated * group.consumption / sum(flow for flow, _ in self._prey[group.name])
                )
                terms.append((share * egested, self._intake[group.name]))
        for fleet in self._fleets:
            if fleet.discards:
                terms.append(
                    (fleet.detritus_fate.get(pool.name, 0.0), self._taken(fleet.name, fleet.discards))
                )
        return terms

    def _taken(self, fleet: str, balanced: Mapping[str, float]) -> str:
        flows = weighted((flow, self._relative[name]) for name, flow in balanced.items())
        return f"{self._effort[fleet]}*({flows})"

    def outputs(self) -> dict[str, str]:
        landed = {f.name: self._taken(f.name, f.landings) for f in self._fleets if f.landings}
        by_fleet = {
            self._names.new(f"landings_{name}"): text for name, text in landed.items() if len(landed) > 1
        }
        return ({"landings": " + ".join(landed.values())} if landed else {}) | by_fleet
