"""ECOTRAN's steady state, and how it answers to rerouting, to single links and to upwelling."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from continuation._core import Array
from dynlab._catalog import built_in_web
from dynlab._caveat import Caveat
from dynlab._errors import InputError, finite_number, positive_number
from dynlab._formats.grid import read_grid
from dynlab._formats.table_file import Spelling
from dynlab._results.balance import Balance
from dynlab._results.ecotran import Compartment, Ecotran, Links, Response
from dynlab._tables.ecotran import LINK_RISE
from dynlab.foodweb._balance import balance
from dynlab.foodweb._transfer import Transfer
from dynlab.foodweb._transfer_file import is_matrix, read_transfer
from dynlab.foodweb._transform import transform

_MIXING = 0.2
_UPWELLINGS = np.arange(1, 51) / 10
_PEAK_SEARCH = np.geomspace(0.01, 100, 25)


def ecotran(
    web: Any,
    groups: Any = None,
    *,
    include_ee: bool = True,
    recycling: float | None = None,
    export: Mapping[str, float] | None = None,
    upwelling: float = 1.0,
    mixing: float = _MIXING,
    reroute: Sequence[tuple[str, str, str, float]] | None = None,
    target: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Ecotran:
    """The flows that a web's inputs support.

    Parameters
    ----------
    web : object
        A `Balance`, the name of a built-in web, or the first of two tables: ECOTRAN's matrix or Ecopath's
        groups.
    groups : object, optional
        The second table: the matrix's groups, or Ecopath's diets.
    include_ee : bool, default True
        For an Ecopath web: whether unused production leaves.
    recycling : float, optional
        For an Ecopath web: the share of respiration and of unused detritus that returns to a pool of
        nutrients.
    export : mapping of str to float, optional
        A physical loss for some groups, relative to their flow.
    upwelling : float, default 1
        It multiplies inputs and losses.
    mixing : float, default 0.2
        The loss of the groups that are marked as mixed.
    reroute : sequence, optional
        Each `(source, old, new, part)` moves that part of a link to another recipient.
    target : str or sequence of str, optional
        The groups whose sensitivities and response to upwelling are given; by default the fleets, or else the
        top predator or a matrix's last group.
    encoding : str, optional
        The code page of a file, where that is not clear.
    decimal : str, optional
        The decimal mark of a file, "." or ",", where that is not clear.

    Returns
    -------
    Ecotran
        The steady flows, the sensitivity to each link, and the response to upwelling.

    Examples
    --------
    >>> import dynlab
    >>> result = dynlab.foodweb.ecotran("california-current")
    >>> all(group.flow >= 0 for group in result.groups)
    True
    """
    upwelling, mixing = positive_number(upwelling, "upwelling"), finite_number(mixing, "mixing")
    recycling = None if recycling is None else finite_number(recycling, "recycling")
    if mixing < 0 or not 0 <= (recycling or 0) <= 1:
        raise InputError("mixing must not be negative, and recycling must lie between 0 and 1.")
    if export is not None and not isinstance(export, Mapping):
        raise InputError(f"export must map groups to losses, not {export!r}.")
    if not all(isinstance(move, tuple | list) and len(move) == 4 for move in reroute or ()):
        raise InputError(f"reroute must be a list of (source, old, new, part), not {reroute!r}.")
    moves = [(*map(str, move[:3]), finite_number(move[3], "the rerouted part")) for move in reroute or ()]
    transfer = before = _targeted(
        _transfer(web, groups, include_ee, recycling, Spelling(encoding, decimal)).with_export(export or {}),
        target,
    )
    for move in moves:
        transfer = transfer.rerouted(*move)  # type: ignore[arg-type]
    flows = transfer.steady(upwelling, mixing)
    baseline = before.steady(upwelling, mixing) if moves else None
    intake = transfer.shares @ flows + upwelling * transfer.input
    production = np.where(np.isnan(transfer.gross), flows, transfer.gross * intake)
    idle = mixing != _MIXING and not transfer.mixed.any()
    return Ecotran(
        warnings=(
            *transfer.warnings,
            *(
                [Caveat("unused_parameter", "No group is marked as mixed, so mixing has no effect.")]
                if idle
                else []
            ),
        ),
        options={
            "include_ee": bool(include_ee),
            "recycling": recycling,
            "export": {str(name): float(loss) for name, loss in (export or {}).items()},
            "upwelling": upwelling,
            "mixing": mixing,
            "reroute": moves,
        },
        name=transfer.remarks["name"],
        source=transfer.remarks.get("source"),
        about=transfer.remarks.get("about"),
        target=tuple(transfer.names[i] for i in np.flatnonzero(transfer.target)),
        groups=tuple(
            Compartment(
                name=name,
                flow=flows[i],
                baseline=None if baseline is None else baseline[i],
                intake=intake[i],
                production=production[i],
                **{
                    key: getattr(transfer, key)[i]
                    for key in ("efficiency", "input", "export", "mixed", "rate", "placeholder")
                },
            )
            for i, name in enumerate(transfer.names)
        ),
        links=_links(transfer, flows, np.linalg.inv(transfer.matrix(upwelling, mixing))),
        response=_response(transfer, mixing),
    )


def _transfer(
    web: Any, groups: Any, include_ee: bool, recycling: float | None, spelling: Spelling
) -> Transfer:
    if not isinstance(web, Balance) and groups is not None:
        web = read_grid(web, "the first table", spelling)
        groups = read_grid(groups, "the second table", spelling)
    if not isinstance(web, Balance) and not is_matrix(web, groups):
        web, groups = balance(web, groups, **asdict(spelling)), None
    if isinstance(web, Balance):
        if groups is not None:
            raise InputError("a table of groups goes with a matrix, not with a balanced web.")
        if recycling is not None and not include_ee:
            raise InputError("with recycling, unused production goes to detritus, so EE cannot be left out.")
        return transform(web, include_ee, recycling)
    if recycling is not None or not include_ee:
        raise InputError(
            "recycling and EE belong to the transform of an Ecopath web. A matrix holds its own."
        )
    matrix, groups = built_in_web(web, "matrix", "groups") if groups is None else (web, groups)
    return read_transfer(matrix, groups, spelling)


def _targeted(transfer: Transfer, target: str | Sequence[str] | None) -> Transfer:
    if not target:
        return transfer
    chosen = [*map(transfer.index, [target] if isinstance(target, str) else target)]
    return replace(transfer, target=np.isin(np.arange(len(transfer.names)), chosen))


@np.errstate(divide="ignore", invalid="ignore")
def _links(transfer: Transfer, flows: Array, inverse: Array) -> Links:
    """Raising a link changes one column of the matrix, so Sherman and Morrison's formula is exact."""
    sources, targets = np.nonzero(transfer.shares.T)
    changes, capped = np.full((3, len(sources)), np.nan), np.zeros(len(sources), bool)
    for p in np.unique(sources):
        own = sources == p
        recipients = targets[own]
        shares = transfer.shares[recipients, p]
        carried = inverse[:, recipients] * transfer.efficiency[recipients]
        # In the second reading, what a living source loses to detritus and nutrients is fixed.
        predators = transfer.living[recipients] | ~transfer.living[p]
        for k, pays in enumerate((np.ones(len(shares), bool), predators)):
            rest = shares @ pays - shares * pays
            possible = (rest > 1e-12) & pays
            gains = np.where(possible, np.minimum(LINK_RISE * shares, rest), np.nan)
            paid = (carried @ (shares * pays))[:, None] - carried * shares * pays
            effect = gains * (carried - paid / rest)
            moved = effect * flows[p] / (1 - effect[p])
            changes[k, own] = transfer.target @ moved / (transfer.target @ flows)
            if k == 0:
                changes[2, own] = np.abs(moved[flows > 0] / flows[flows > 0, None]).max(axis=0, initial=0)
                capped[own] = possible & (rest < LINK_RISE * shares)
    changes[~np.isfinite(changes)] = np.nan
    names = np.array(transfer.names, object)
    return Links(
        source=tuple(names[sources]),
        target=tuple(names[targets]),
        share=transfer.shares[targets, sources],
        change=changes[0],
        change_if_predators_pay=changes[1],
        largest_change=changes[2],
        capped=capped,
    )


def _response(transfer: Transfer, mixing: float) -> Response:
    def flow(upwelling: float) -> float:
        return float(transfer.target @ transfer.steady(upwelling, mixing))

    if not (transfer.export + mixing * transfer.mixed).any():
        return Response(upwelling=_UPWELLINGS, flow=_UPWELLINGS * flow(1.0), peak=None)
    k, peak = int(np.argmax([*map(flow, _PEAK_SEARCH)])), None
    if 0 < k < len(_PEAK_SEARCH) - 1:
        bounds = _PEAK_SEARCH[[k - 1, k + 1]]
        peak = minimize_scalar(lambda r: -flow(r), bounds=bounds, method="bounded", options={"xatol": 1e-7}).x
    return Response(upwelling=_UPWELLINGS, flow=np.array([*map(flow, _UPWELLINGS)]), peak=peak)
