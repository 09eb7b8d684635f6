"""This module chooses a plain code or a strength of the rateless code for each frame.

The plain codes form a ladder from weak to strong. They are cheap to decode, and some peers can read
nothing else. The rateless code is used where it is expected to deliver more, given the rate at
which the peer can decode it. `_sizing` gives the frame size that each code is planned for.
"""

import math
from itertools import groupby

from hamnet.framing import code_name, frame_size
from hamnet.framing.brief import SMALL_CODE, brief_size
from hamnet.framing.rateless import LARGEST_FRAME, SLIPS_IN_A_RUN, Block, Strength
from hamnet.link._trace import Decision, Trace
from hamnet.link.coding._blocks import BlockPlan, Blocks, has_slipped, plan_blocks
from hamnet.link.coding._brief import Form, brief_plan, ordinary_cost, size_under
from hamnet.link.coding._fallback import DecodingBudget, Fallback
from hamnet.link.coding._ladder import Ladder, arrival_chance, best_code, best_plan, efficiency
from hamnet.link.coding._sizing import Sizing
from hamnet.link.coding._urgent import Try, if_like, if_stale, next_try
from hamnet.link.path import ErrorEstimate, PathModel
from hamnet.link.rate import Pacer
from hamnet.link.wire import (
    ACK_FORMAT,
    DATA_FORMAT,
    HOPELESS,
    SPOTLESS,
    WORST,
    Ack,
    Capabilities,
    Report,
    Sent,
)

# The peer may report one gap as this many slips. A gap can cut two frames, and reports are rounded
# up.
_SLIPS_IN_A_GAP = 3
# Noise that flips bits on a bare wire also hits start and stop bits, though the peer may count
# those slips as bit errors. The slips in a byte are then at least this many times the BER.
_MIN_WIRE_SLIPS_PER_BER = 1 / 8
# In a frame of fewer bytes, the rateless code's headers leave too little room.
_MIN_RATELESS_FRAME = 256
# Each frame gives one sample of the path. So the frame size is divided by this until the rate is
# found.
_STARTUP_DIVISOR = 3
# Until damage shows, a frame of up to this many bytes is too small a loss to need the rateless
# code.
_MAX_UNGUARDED_FRAME = 1024
# Short, coded frames guard against damage that has not shown yet. Above this many bytes a second,
# they cost the processor more time than a lost frame costs the line.
_PROCESSOR_BOUND_RATE = 2_000_000
_GOOD_CHANCE = 0.97  # A short packet that a plain code delivers this often needs no soft decoding.

# A block may need this many frames after the noise rises. Only one that needs more counts as a
# failure of the rateless code.
_USUAL_BLOCK_FRAMES = 4
# Each run of this many lost plain frames trims another byte from their length.
_LOSSES_PER_TRIM = 4
_TRIMMED_LENGTHS = 8  # The trimming cycles through this many lengths.


class Coding:
    """This class chooses the code and the size of every frame that an end sends.

    `frame_size` is the size of a full frame of data. Any frame may be up to `cap` bytes.
    """

    def __init__(
        self,
        cap: int,
        fixed: int | None,
        datagrams: bool,
        path: PathModel,
        pacer: Pacer,
        inward: ErrorEstimate,
        trace: Trace,
    ) -> None:
        self._path, self._pacer, self._inward, self._trace = path, pacer, inward, trace
        self._cap, self._datagrams, self._blocks = cap, datagrams, Blocks(cap)
        self._plan_within(cap, fixed)
        self._may_use_rateless = self._peer_fills_runs = self._peer_is_small = False
        # This is set once a rateless or brief frame has crossed the line in either direction.
        self._markers_cross = False
        # There is a plan only while data goes under the rateless code.
        self._block_plan: BlockPlan | None = None
        self._budget, self._fallback = DecodingBudget(), Fallback()
        # These are the latest arguments of `update`.
        self._last_update: tuple[int, float] | None = None
        self._hold = 0.0
        self._plain_losses = 0  # This many plain frames have been lost in a row.
        # These number the latest packet to arrive in a plain frame, and in a rateless or brief one.
        self._plain_arrival = self._marked_arrival = -1

    def _plan_within(self, cap: int, fixed: int | None) -> None:
        self._fixed, self._ladder = fixed, Ladder(cap, fixed)
        self._sizing = Sizing(cap, self._path, self._pacer, datagrams=self._datagrams)
        self.frame_size = self._ladder.frame_size

    def start(self, peer: Capabilities) -> None:
        has_room = self._cap >= _MIN_RATELESS_FRAME
        self._may_use_rateless = peer.rateless and has_room and self._fixed is None
        self._peer_fills_runs = self._may_use_rateless and peer.fills_runs

    @property
    def fills_runs(self) -> bool:
        """This is true if markers are numbered, so that runs of lost bytes can be repaired."""
        return self._blocks.numbered

    def start_small(self, most_data: int) -> None:
        """Adapt to a microcontroller as the peer.

        Its frames are brief, but planned as plain ones.
        """
        self._peer_is_small, self._may_use_rateless = True, False
        self._plan_within(frame_size(SMALL_CODE, DATA_FORMAT.size + most_data), SMALL_CODE)

    @property
    def peer_report(self) -> Report:
        return Report.unpack(self._last_update[0]) if self._last_update else SPOTLESS

    def on_marker_heard(self) -> None:
        self._markers_cross = True

    def on_marker_absent(self) -> None:
        """Note that no byte received so far has had the marker's value."""
        if self._ladder.report.is_slippery:
            self._fallback.on_marker_absent()

    def on_ack(self, ack: Ack, hold: float, now: float) -> None:
        """Take an ACK's report. `hold` is how long the line may delay the peer's ACKs."""
        self._hold = hold
        if ack.behind and self._block_plan:
            self._budget.on_behind(self._pacer.likely_rate, now)
        self.update(ack.report, now)

    def update(self, packed_report: int, now: float) -> None:
        """Choose the code and the frame size again, from the peer's latest report."""
        self._last_update = packed_report, now
        # A bare wire gains more from markers that resynchronise its UART, until it loses a run.
        needs_resync = self._path.is_bare_wire and not self._path.gaps.are_recent
        self._blocks.numbered = self._peer_fills_runs and not needs_resync
        report = Report.unpack(packed_report)
        if report.clean and self._pacer.likely_rate > _PROCESSOR_BOUND_RATE:
            report, packed_report = SPOTLESS, SPOTLESS.pack()
        wanted, limit = self._sizing.choose(
            self._ack_size(report),
            self._hold,
            fills_runs=self.fills_runs,
            is_rateless=self.keeps_blocks,
        )
        if (slips := self._slips_to_repair(report)) != report.slips:
            packed_report = report._replace(slips=slips).pack()
        self._ladder.update(packed_report, wanted, limit)
        self._block_plan = self._plan_if_better(now)
        self.frame_size = self._block_plan.size if self._block_plan else self._ladder.frame_size
        if self._trace.is_on:
            self._record_choice()

    def _slips_to_repair(self, report: Report) -> float:
        """Return the slip rate to plan markers for. The peer reports gaps as slips too."""
        gaps, slips = self._path.gaps, report.slips
        if self._path.is_bare_wire and not report.clean:
            slips = max(slips, _MIN_WIRE_SLIPS_PER_BER * report.ber)
        if not gaps.rate:
            return slips
        repaired = gaps.recurring_rate * self.fills_runs
        slips -= _SLIPS_IN_A_GAP * (gaps.rate - repaired)
        return max(SPOTLESS.slips, slips, SLIPS_IN_A_RUN * repaired)

    @property
    def code_name(self) -> str:
        """This is the code of a full frame of data."""
        return "rateless" if self._block_plan else code_name(self._ladder.code)

    def _record_choice(self) -> None:
        report = self._ladder.report
        cause = f"the peer reports {report}"
        self._trace.record(Decision.BER, 0.0 if report.clean else report.ber, cause)
        if self._fixed is not None:
            cause = "the peer is a microcontroller" if self._peer_is_small else "the option"
        elif self._fallback.frames_left:
            cause = "rateless frames keep failing"
        elif self._budget.is_spent:
            cause += ", and cannot decode rateless frames at this rate"
        self._trace.record(Decision.CODE, self.code_name, cause)
        cause = self._sizing.explain(self._ladder.size, self._cap)
        self._trace.record(Decision.FRAME_SIZE, self.frame_size, cause)

    def _ack_size(self, report: Report) -> int:
        """Return the size of a rateless ACK, or 0 if the line is clean or that code is ruled out.

        Heavy noise makes headers and ACKs long, so frames must be long to be worth that overhead.
        """
        if report.clean or not self._may_use_rateless:
            return 0
        return self._blocks.sure_strength(report, ACK_FORMAT.size).frame_size(ACK_FORMAT.size)

    def _plan_if_better(self, now: float) -> BlockPlan | None:
        report, size, rate = self._ladder.report, self._ladder.size, self._pacer.likely_rate
        # Until some damage shows, only the first long frames on a stream are worth guarding.
        at_risk = not self._datagrams and size > _MAX_UNGUARDED_FRAME and report != SPOTLESS
        if (
            (report.clean and not at_risk)
            or self._fallback.frames_left
            or not self._may_use_rateless
        ):
            return None
        self._budget.update(rate, now, knows_rate=not self._pacer.is_searching)
        plan = plan_blocks(
            report, min(size, LARGEST_FRAME), self._budget.ease, numbered=self.fills_runs
        )
        if self._budget.worth * plan.efficiency <= self._ladder.efficiency:
            return None
        early_size = min(
            size // _STARTUP_DIVISOR, 1 << int(rate * self._path.round_trip.smoothed).bit_length()
        )
        early_size = max(early_size, _MIN_RATELESS_FRAME)
        if self._pacer.is_searching and early_size < plan.size:
            return plan_blocks(report, early_size, self._budget.ease, numbered=self.fills_runs)
        return plan

    def for_data(self, length: int) -> tuple[Form, int]:
        """Return the form and the length for a packet of up to `length` bytes."""
        plan, report = self._block_plan, self._ladder.report
        if not plan:
            code, fitting = self._ladder.for_data(length)
            # A plain header depends only on the code and the length, and a line may always drop one
            # of its bytes. Another length gives another header.
            trim = self._plain_losses // _LOSSES_PER_TRIM % _TRIMMED_LENGTHS
            return code, max(fitting - trim, DATA_FORMAT.size + 1)
        full, length = length >= plan.length, min(length, plan.length)
        return self._blocks.first_frame(report, length, self._budget.ease, full=full), length

    @property
    def full_length(self) -> int:
        """This is the length of a packet that fills a frame."""
        return self._block_plan.length if self._block_plan else self._ladder.length

    @property
    def lost_share(self) -> float:
        return self._sizing.losses.lost_share

    @property
    def keeps_blocks(self) -> bool:
        return self._block_plan is not None

    @property
    def max_size(self) -> int:
        """This is the size limit for a frame of data."""
        return self._ladder.size

    def for_brief(
        self, payload_size: int, form: Form, length: int, *, has_data: bool
    ) -> int | None:
        """Return the bytes of parity for a brief frame.

        Return None unless a brief frame is better than a packet of this `form` and `length`.
        """
        if self._peer_is_small:
            return 0
        if self._fallback.frames_left or not (has_data or self._markers_cross):
            # The line may ruin brief frames, and nothing would reveal the loss of a bare ACK.
            return None
        report = self._ladder.report
        cost, checks = brief_plan(payload_size, report)
        if cost == math.inf or brief_size(payload_size, checks) > self._sizing.losses.limit:
            return None
        return checks if cost < ordinary_cost(form, length, report) else None

    def for_increment(self, block: Block, erased: int) -> Strength | None:
        if self._fallback.frames_left or has_slipped(self._ladder.report, block):
            return None
        return self._blocks.increment(self._ladder.report, block, erased)

    def for_control(self, length: int, unanswered: int | None = None, budget: int = 0) -> Form:
        """Return the form for a packet that must go whole.

        The packet is urgent if `unanswered` is given, which counts the earlier tries that drew no
        answer. The forward path is then assumed to be at least as bad as the return path. The
        packet is worth a frame of `budget` bytes.
        """
        if self._peer_is_small:
            return self.for_small_peer(length)
        report = self._ladder.report
        if unanswered is None:
            return self._surest(report, report, length)
        report = report.or_worse(self._inward.report())
        cheapest = best_code(report, self._cap, length)
        strongest = (
            self.strongest(length) if self._may_use_rateless else self.for_unknown_peer(length)
        )
        # Beyond the worst line for the plain codes, their headers fail too.
        is_hopeless = report.ber > WORST.ber and not report.clean
        kind = next_try(
            unanswered,
            0.0 if is_hopeless else arrival_chance(cheapest, length, report),
            is_likely_lost=report.is_quiet and (self._hold > 0 or self._datagrams),
            can_afford=not self._datagrams and size_under(strongest, length) <= budget,
        )
        if kind is Try.STRONG:
            worst = WORST._replace(slips=max(WORST.slips, report.slips))
            return self._surest(worst, if_stale(report), length)
        return cheapest if kind is Try.SHORTEST else strongest

    def _surest(self, for_ladder: Report, for_rateless: Report, length: int) -> Form:
        code = best_code(for_ladder, self._cap, length)
        if not (self._may_use_rateless and self._markers_cross) or for_rateless.clean:
            return code
        if self._fallback.frames_left or arrival_chance(code, length, for_rateless) >= _GOOD_CHANCE:
            return code
        strength = self._blocks.sure_strength(for_rateless, length)
        return strength if strength.frame_size(length) <= self._cap else code

    def has_room_to_guard(self, length: int) -> bool:
        """Return whether a frame can hold `length` bytes under a code that gives a good chance."""
        if self._may_use_rateless or self._peer_is_small:
            return True
        report = self._ladder.report
        code = best_code(report, self._cap, length)
        is_safe = report.clean or arrival_chance(code, length, report) >= _GOOD_CHANCE
        return is_safe and frame_size(code, length) <= self._cap

    def for_small_peer(self, length: int) -> int:
        return SMALL_CODE if frame_size(SMALL_CODE, length) <= self._cap else 0

    def for_unknown_peer(self, length: int) -> int:
        """Return the strongest code that any peer but a microcontroller can read."""
        return best_code(WORST, self._cap, length)

    def for_known_damage(self, length: int) -> Form:
        """Return the form for a HELLO.

        It suits the errors in received frames, or the peer's report if those frames were clean.
        """
        inward = self._inward.report()
        return self._sure_to_survive(if_like(self.peer_report if inward.clean else inward), length)

    def strongest(self, length: int) -> Form:
        return self._sure_to_survive(HOPELESS, length)

    def _sure_to_survive(self, line: Report, length: int) -> Form:
        strength = self._blocks.sure_strength(line, length)
        return (
            strength if strength.frame_size(length) <= self._cap else self.for_unknown_peer(length)
        )

    def on_arrivals(self, frames: list[Sent]) -> None:
        """Note that these frames of data have arrived."""
        for size, alike in groupby(sent.size for sent in frames):
            self._sizing.losses.on_outcome(size, arrived=True, count=len(list(alike)))
        for sent in frames:
            if not sent.is_marked:
                self._plain_losses, self._plain_arrival = 0, sent.number
                if self._fallback.frames_left:
                    self._fallback.on_plain(arrived=True)
                continue
            self.on_marked_arrival(sent.number)
            self._fallback.on_marked(self._ladder.efficiency, decoded=True)
            if sent.block and self._is_representative(sent.block):
                self._blocks.on_first_try(self._ladder.report, sent.block, decoded=True)

    def on_marked_arrival(self, number: int) -> None:
        """Note that a rateless or brief frame has arrived, even if it held no data."""
        self._markers_cross, self._marked_arrival = True, max(self._marked_arrival, number)

    def on_loss(self, sent: Sent) -> None:
        self._sizing.losses.on_outcome(sent.size, arrived=False)
        # A loss is detected late. It extends a run of losses only if no later frame of its kind
        # has arrived.
        if not sent.is_marked:
            self._plain_losses += sent.number > self._plain_arrival
            self._fallback.on_plain(arrived=False)
        elif sent.number > self._marked_arrival:
            self._fallback.on_marked(self._ladder.efficiency, decoded=False)
        # It may be that no report comes until the frames change, so choose again now.
        if self._last_update:
            self.update(*self._last_update)

    def on_block_failed(self, block: Block, erased: int) -> None:
        if self._peer_fills_runs and not self.fills_runs:
            self._path.gaps.on_erased(erased)
        if self._is_representative(block) and not erased:
            self._blocks.on_first_try(self._ladder.report, block, decoded=False)
        if block.frames_sent > _USUAL_BLOCK_FRAMES:
            self._fallback.on_marked(self._ladder.efficiency, decoded=False)

    def _is_representative(self, block: Block) -> bool:
        """Return whether a block's first try shows how much parity a full frame needs."""
        plan = self._block_plan
        return block.frames_sent == 1 and plan is not None and 2 * block.length > plan.length


def expected_efficiency(report: Report, size: int) -> tuple[str, float]:
    """Return the code that a link would settle on for frames of `size`, and its efficiency."""
    plan = best_plan(report, size)
    blocks = plan_blocks(report, min(size, LARGEST_FRAME), numbered=False)
    choices = (code_name(plan.code), efficiency(plan, report)), ("rateless", blocks.efficiency)
    return max(choices, key=lambda choice: choice[1])
