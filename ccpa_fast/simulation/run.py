"""The main job: design the powers, predict the trajectory, and check it by sending bits."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ccpa_kernels.jit import Array

from .. import _checks, _limits
from .._version import __version__
from ..allocation.result import INFEASIBLE, NOT_CONVERGED
from ..errors import InfeasibleError
from ..exit.curve import ExitCurve
from ..exit.trajectory import predict
from ..exit.transfer import Transfer
from ..link.channel import Channel
from ..link.user import User, labels
from .fingerprint import describe
from .result import Result
from .scenario import Scenario, checked_scenario
from .simulate import simulate

DEFAULT_FRAMES = 256
_PATIENCE = 200  # iterations after which a path counts as stalled
_SHORTFALLS = {"equalizer": 0.01, "decoder": 0.001}  # of measured MI, beyond the scatter of a short run


def iterations_needed(channel: Channel, power: Array, users: Sequence[User], receiver: str) -> Array:
    """The predicted iterations to each user's target; NaN where the path stalls."""
    for horizon in (_PATIENCE // 10, _PATIENCE):
        needed = predict(channel, power, users, horizon, receiver=receiver).iterations_to_target(users)
        if all(needed):
            break
    return np.array(needed, float)


def run(
    scenario: Scenario,
    frames: int = DEFAULT_FRAMES,
    *,
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Result:
    """Allocate, predict and simulate `frames` on each draw of `scenario`; under fading, on the first ten.

    With no frames, or a user that has only an `ExitCurve`, nothing is sent. A draw without feasible
    powers is flagged; if no draw has any, `InfeasibleError` is raised. `progress` gets the share done.
    """
    scenario, frames = checked_scenario(scenario), _checks.integer("frames", frames, low=0)
    channels, users, design = scenario.draws(), scenario.users, scenario.design
    if any(isinstance(user.code, ExitCurve) for user in users):
        frames = 0
    shape = (len(channels), scenario.turbo_iterations, len(users))
    _limits.require_memory("this run", 400 * len(channels) * len(users) * (shape[1] + channels.bins))
    paths, counts = np.full((4, *shape), np.nan), np.zeros((3, *shape), np.int64)
    power, snr_db = (
        np.full((len(channels), len(users), channels.bins), np.nan),
        np.full(len(channels), np.nan),
    )
    needed = np.full((len(channels), len(users)), np.nan)
    status, solvers, failures, done = [], [], {}, 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        if progress:
            progress(done / (len(channels) * (frames + 1)))

    for draw, channel in enumerate(channels):
        try:
            allocation = design.allocate(channel, users)
        except InfeasibleError as error:
            status.append(INFEASIBLE if error.proven else NOT_CONVERGED)
            failures[draw] = error
            advance(frames + 1)
            continue
        status.append(allocation.status)
        solvers += allocation.solver.split("+")
        power[draw] = allocation.power * scenario.power_scale
        snr_db[draw] = allocation.snr_db + scenario.snr_offset_db
        link = channel, power[draw], users
        paths[:2, draw] = list(vars(predict(*link, shape[1], receiver=design.receiver)).values())
        needed[draw] = iterations_needed(*link, design.receiver)
        advance(1)
        if frames:
            seed = (scenario.seed + draw) % 2**63
            sent = simulate(
                *link, frames, shape[1], seed, threads, receiver=design.receiver, progress=advance
            )
            paths[2:, draw] = list(vars(sent.trajectory).values())
            counts[:, draw] = sent.bit_errors, sent.frame_errors, sent.squared_errors
    if len(failures) == len(channels):
        raise failures[0]

    warnings = list(_code_warnings(users))
    for draw in range(len(channels)):
        found = (
            [f"no powers: {failures[draw]}"]
            if draw in failures
            else _misses(users, needed[draw], paths[2:, draw])
        )
        warnings += [f"draw {draw}, {text}" if len(channels) > 1 else text for text in found]
    return Result(
        name=scenario.name,
        users=tuple(labels(users)),
        snr_db=snr_db,
        status=tuple(status),
        warnings=tuple(warnings),
        solver="+".join(dict.fromkeys(solvers)),
        power=power,
        iterations_to_target=needed,
        target_equalizer_mi=np.array([user.equalizer_mi for user in users]),
        target_decoder_mi=np.array([user.decoder_mi for user in users]),
        predicted_equalizer_mi=paths[0],
        predicted_decoder_mi=paths[1],
        measured_equalizer_mi=paths[2],
        measured_decoder_mi=paths[3],
        bit_errors=counts[0],
        frame_errors=counts[1],
        squared_errors=counts[2],
        frames=frames,
        info_bits=np.array([getattr(user.code, "info_bits", 0) for user in users], np.int64),
        scenario=describe(scenario),
        library=__version__,
    )


def _code_warnings(users: Sequence[User]) -> Iterator[str]:
    transfer = Transfer(users)
    for label, user, given in zip(
        labels(users), users, transfer.decoder_mi(transfer.equalizer_target), strict=True
    ):
        if 1 - given > 1.5 * (1 - user.decoder_mi):
            yield (
                f"{label}: from an MI of {user.equalizer_mi:g} this decoder gives {given:.5f}, "
                f"not the target {user.decoder_mi:g}"
            )


def _misses(users: Sequence[User], needed: Array, measured: Array) -> Iterator[str]:
    """`measured` is the equalizer's and the decoder's MI, (2, iterations, users)."""
    iterations = measured.shape[1]
    for index, (label, user) in enumerate(zip(labels(users), users, strict=True)):
        if np.isnan(needed[index]):
            yield f"{label}: the predicted path stalls before its target; use more points, gap or power"
        elif needed[index] > iterations:
            yield f"{label}: the target takes {needed[index]:.0f} iterations, but only {iterations} run"
        for (stage, shortfall), mi in zip(_SHORTFALLS.items(), measured[:, -1, index], strict=True):
            if mi < (target := getattr(user, f"{stage}_mi")) - shortfall:
                yield f"{label}: target missed, the {stage}'s measured MI is {mi:.4f} and not {target:g}"
                break
