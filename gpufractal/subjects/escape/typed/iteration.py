"""Runs the kernel for any formula."""

import math

from gpufractal.algebra.fractint import MAXIT, PARAMETERS, SAMPLES
from gpufractal.algebra.recurrence import BAILOUT, CONSTANT
from gpufractal.backends.base import GROUP, Array, Backend, DeviceArrays
from gpufractal.backends.shared.constants import TYPED_STEPS
from gpufractal.backends.shared.lane_state import with_lane_size
from gpufractal.backends.source import Module
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape.formula import constant_of
from gpufractal.subjects.escape.iterated import Iterated
from gpufractal.subjects.escape.iteration import SETTING_UP, Iteration, Tile
from gpufractal.subjects.escape.typed import fractint_results, symmetry
from gpufractal.subjects.escape.typed.program import POLE, RADIUS, program_for
from gpufractal.subjects.escape.unfinished import Unfinished, list_bytes

_FIRST_PROOF = 32  # steps, which then double
_PROOF_SHARE = 1 / 16  # of the steps so far
_PROOF_COST = 5  # steps, for each of its own


def numbers_for(subject: Escape, frame: Frame, limit: int, samples: int = 1) -> dict[str, complex]:
    """The value of each number that a program may use."""
    radius, x, y = subject.invert or (0, 0, 0)
    return {
        **dict.fromkeys(PARAMETERS, 0j),
        **dict(subject.numbers),
        **(symmetry.numbers_of(subject.symmetry) if subject.symmetry else {}),
        BAILOUT.value: subject.bailout**2,
        CONSTANT.value: constant_of(subject) or 0j,
        RADIUS.value: radius,
        POLE.value: complex(x, y),
        MAXIT.value: limit,
        SAMPLES.value: samples,
        "the scrnmax": complex(frame.width, frame.height),
        "the center": frame.center,
        "the magxmag": complex(float(frame.zoom) / 2, 1 / frame.stretch),
        "the rotskew": complex(-frame.rotate, math.degrees(math.atan2(frame.matrix[1], frame.matrix[3]))),
    }


def module_for(iterated: Iterated, bits: int) -> Module:
    term = {"TERM": iterated.term.name, "STRIPES": iterated.term.stripes}
    macros = program_for(iterated).macros | iterated.planes.macros | term
    return with_lane_size(Module.of("escape/typed", bits, **macros))


class TypedIteration(Iteration):
    def __init__(
        self, iterated: Iterated, frame: Frame, limit: int, samples: int, bits: int, shortcuts: bool = True
    ) -> None:
        super().__init__(iterated, frame.sampled(samples), limit)
        subject = iterated.subject
        modes = iterated.fractint_modes
        self.bits = bits
        program = program_for(iterated)
        self._module = module_for(iterated, bits)
        self._proves = shortcuts and bool(self._module["CAPTURES"])
        self._method = samples, shortcuts
        self._step_cost = program.step_cost
        numbers = numbers_for(subject, frame, limit, samples) | (
            fractint_results.numbers_of(modes) if modes else {}
        )
        self._numbers = DeviceArrays(numbers=program.numbers.packed(numbers, self._module.real))
        self.bytes_a_sample = 4 * self.planes + list_bytes(self._module)
        # Fractint counts one pass fewer than its limit.
        self._steps = limit - 1 + modes.lag if modes else limit - subject.is_fractint

    def fill(self, backend: Backend, tile: Tile, planes: Array, first: int) -> None:
        lanes = Unfinished(backend, self._module, tile.rows * tile.stride, self._stalls)
        common = self._arguments(backend, tile, planes, first)
        common |= {"rule": self._rule(0j, self._steps, self.subject.bailout), "center": self.center}
        common |= {"corner": {"column": tile.left, "row": tile.top}, **self._numbers.on(backend)}
        most = max(1, int(backend.longest_run(self._module) / self._step_cost / TYPED_STEPS))
        done = 0
        next_proof = _FIRST_PROOF if self._proves else math.inf
        while lanes.at_most:
            until_proof = math.ceil(min(most, (next_proof - done) / TYPED_STEPS))
            chunks = until_proof if done and lanes.are_few else max(lanes.steps_after(done) // TYPED_STEPS, 2)
            chunks = min(chunks, until_proof)
            own = {"fresh": not done, "chunks": chunks, "repack": lanes.at_most > GROUP}
            cost = 2 * SETTING_UP + (2 + min(chunks * TYPED_STEPS, self.limit)) * self._step_cost
            done += chunks * TYPED_STEPS
            lanes.launch("typed", cost, common | own | lanes.waiting, lanes.are_few or done >= self.limit)
            if lanes.at_most and next_proof <= done:
                steps = int(min(done * _PROOF_SHARE, most * TYPED_STEPS / _PROOF_COST + 1))
                own = {name: common[name] for name in ("tile", "center", "numbers", "planes")} | {
                    "steps": steps
                }
                cost = SETTING_UP + steps * _PROOF_COST * self._step_cost
                lanes.launch("typed_prove", cost, own | lanes.waiting, lanes.are_few)
                next_proof = 2 * done if 3 * done < self.limit else math.inf
