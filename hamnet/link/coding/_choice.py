"""The code for each frame: a rung of the ladder, or a strength of the rateless code.

The ladder's codes are cheap to decode, and all that some peers can read. The rateless code is used
where it is expected to deliver more, at the rate at which the peer can decode it.
"""

import math
from collections.abc import Sequence
from itertools import groupby

from hamnet.framing import code_name, frame_size
from hamnet.framing.brief import SMALL_CODE, brief_size
from hamnet.framing.rateless import LARGEST_FRAME, Block, Strength
from hamnet.link._trace import Decision, Trace
from hamnet.link.coding._blocks import BlockPlan, Blocks, has_slipped, plan_blocks, sure_strength
from hamnet.link.coding._brief import Form, brief_plan, ordinary_cost
from hamnet.link.coding._fallback import DecodingBudget, Fallback
from hamnet.link.coding._ladder import Ladder, arrival_chance, best_code, best_plan, efficiency
from hamnet.link.coding._sizes import FrameSizes
from hamnet.link.rate import Pacer
from hamnet.link.wire import ACK_FORMAT, DATA_FORMAT, HOPELESS, SPOTLESS, WORST, Ack, Report, Sent

_FRAME_TIME = 0.4  # seconds: longer frames would slow the answer to a change of line
_ANSWERS_IN_A_FRAME = 4  # a frame is at least as long as so many acknowledgements
_FRAMES_IN_A_TURN = 5  # where that answer waits anyway, unless a radio may lose packets
_CHECKS_FOR_A_TURN = 0.06  # of a block, at least, where a further request would take a whole turn
_LEAST_GAP_LIMIT = 100  # bytes; a shorter frame is hit about as often
_SLIPS_IN_A_GAP = 3  # one gap may cut two frames, and reports are rounded up
_HEAVY_BER = 0.02  # at which even short frames under a good code are often lost
_LEAST_RATELESS_FRAME = 256  # in smaller frames its headers leave too little room
# A round of the pacer takes about three frames, so they are short until it has found the rate.
_STARTUP_DIVISOR = 3
_SMALL_LOSS = 1024  # bytes in a frame
_GOOD_CHANCE = 0.97  # a short packet that a rung delivers this often needs no soft decoding
_FAIR_CHANCE = 0.4  # an urgent packet tries the cheapest rung first, if it has this chance
_CURES = _BRIEF, _STRONG, _STRONGEST = range(3)
# On a quiet line, a frame between turns has most likely collided or met a radio's lost packet, and
# a datagram has been dropped, perhaps by a checksum. A longer frame would only fare worse.
_CURES_FOR_LOSS = _BRIEF, _BRIEF, _STRONG, _BRIEF, _BRIEF, _STRONGEST
_STALE = 3  # an urgent frame allows for a line this many times worse than was last reported

# The loss of frames that is put up with. On a stream, the receiver sees and reports most damage.
_TOLERATED_DATAGRAMS, _TOLERATED_FRAMES = 0.2, 0.9
_USUAL_FRAMES = 4  # a block may need this many after a step in the noise, and is no such failure
_DOOMED, _TRIMS = 4, 8  # after so many plain frames are lost in a row, try one of these lengths


class Coding:
    """`frame_size` is that of a full frame of data. Any frame may be up to `cap` bytes."""

    def __init__(self, cap: int, fixed: int | None, datagrams: bool, trace: Trace) -> None:
        self._trace = trace
        self._cap, self._datagrams, self._blocks = cap, datagrams, Blocks(cap)
        self._plan_within(cap, fixed)
        self._may_use_rateless = self._peer_is_small = False
        self._markers_cross = False  # a rateless or brief frame has, in either direction
        self._block_plan: BlockPlan | None = None  # while data goes under the rateless code
        self._budget, self._fallback = DecodingBudget(), Fallback()
        self._news: tuple[int, Pacer, float] | None = None  # what `update` was last told
        self._hold = 0.0
        self._plain_losses = 0  # in a row
        self._plain_arrival = self._marked_arrival = -1  # the latest packet of each kind to arrive

    def _plan_within(self, cap: int, fixed: int | None) -> None:
        tolerated = _TOLERATED_DATAGRAMS if self._datagrams else _TOLERATED_FRAMES
        self._fixed, self._ladder = fixed, Ladder(cap, fixed)
        self._sizes, self.frame_size = FrameSizes(cap, tolerated), self._ladder.frame_size

    def start(self, *, peer_reads_rateless: bool) -> None:
        self._may_use_rateless = (
            peer_reads_rateless and self._cap >= _LEAST_RATELESS_FRAME and self._fixed is None
        )

    def start_small(self, most_data: int) -> None:
        """The peer is a small end. Its frames are brief, and planned as if they were plain."""
        self._peer_is_small, self._may_use_rateless = True, False
        self._plan_within(frame_size(SMALL_CODE, DATA_FORMAT.size + most_data), SMALL_CODE)

    @property
    def peer_report(self) -> Report:
        return Report.unpack(self._news[0]) if self._news else SPOTLESS

    def on_marker_heard(self) -> None:
        self._markers_cross = True

    def on_marker_absent(self) -> None:
        """No byte that has come so far has had its value."""
        if self._ladder.report.is_slippery:
            self._fallback.on_marker_absent()

    def on_ack(self, ack: Ack, pacer: Pacer, hold: float, now: float) -> None:
        """`hold` is how long the line may keep the peer from acknowledging."""
        self._hold = hold
        if ack.behind and self._block_plan:
            self._budget.on_behind(pacer.rate, now)
        self.update(ack.report, pacer, now)

    def update(self, packed_report: int, pacer: Pacer, now: float) -> None:
        """Take the peer's latest report."""
        self._news = packed_report, pacer, now
        answer_size = self._answer_size(Report.unpack(packed_report))
        gap_limit = pacer.turn.gaps.frame_limit(overhead=answer_size / 2)
        if pacer.writes_whole_frames:
            gap_limit = math.inf
        limit = int(min(self._sizes.limit, max(_LEAST_GAP_LIMIT, gap_limit)))
        if gap_rate := pacer.turn.gaps.rate:  # the peer takes gaps for slips, which markers mend
            report = Report.unpack(packed_report)
            slips = max(SPOTLESS.slips, report.slips - _SLIPS_IN_A_GAP * gap_rate)
            packed_report = report._replace(slips=slips).pack()
        size = max(self._wanted_size(pacer), _ANSWERS_IN_A_FRAME * answer_size)
        self._ladder.update(packed_report, size, limit)
        self._block_plan = self._plan_if_better(pacer, now)
        self.frame_size = self._block_plan.size if self._block_plan else self._ladder.frame_size
        if self._trace.is_on:
            self._record_choice(gap_limit, answer_size)

    @property
    def code_name(self) -> str:
        """This is the code of a full frame of data."""
        return "rateless" if self._block_plan else code_name(self._ladder.code)

    def _record_choice(self, gap_limit: float, answer_size: int) -> None:
        report, size = self._ladder.report, self._ladder.size
        cause = f"the peer reports {report}"
        if self._fixed is not None:
            cause = "the peer is a small end" if self._peer_is_small else "the option"
        elif self._fallback.turns:
            cause = "rateless frames keep failing"
        elif self._budget.is_spent:
            cause += ", and cannot decode rateless frames at this rate"
        self._trace.record(Decision.CODE, self.code_name, cause)
        if size >= self._cap:
            cause = "the best for this code, within the largest frame allowed"
        elif size >= self._sizes.limit:
            cause = "longer frames vanish"
        elif size >= gap_limit - 1:
            cause = "runs of bytes go missing"
        elif size < 2 * _ANSWERS_IN_A_FRAME * answer_size:
            cause = "noise makes headers and ACKs long"
        else:
            cause = "the best for this code, at this rate"
        self._trace.record(Decision.FRAME_SIZE, self.frame_size, cause)

    def _wanted_size(self, pacer: Pacer) -> float:
        if not self._hold:
            return pacer.rate * _FRAME_TIME
        seconds = max(_FRAME_TIME, pacer.turn.keeps_up_with_port * self._hold / _FRAMES_IN_A_TURN)
        return min(pacer.confirmed_rate * seconds, pacer.turn_bytes(math.inf))

    def _answer_size(self, report: Report) -> int:
        """Heavy noise makes headers and answers long, so frames must be long to be worth them."""
        if report.clean or not self._may_use_rateless:
            return 0
        return sure_strength(report, ACK_FORMAT.size).frame_size(ACK_FORMAT.size)

    def _plan_if_better(self, pacer: Pacer, now: float) -> BlockPlan | None:
        report, size, rate = self._ladder.report, self._ladder.size, pacer.rate
        # Until some damage shows, only the first long frames on a stream are worth guarding.
        at_risk = not self._datagrams and size > _SMALL_LOSS and report != SPOTLESS
        if (report.clean and not at_risk) or self._fallback.turns or not self._may_use_rateless:
            return None
        self._budget.update(rate, pacer.knows_rate, now)
        plan = plan_blocks(report, min(size, LARGEST_FRAME), self._budget.ease)
        if self._budget.worth * plan.efficiency <= self._ladder.efficiency:
            return None
        early_size = min(
            size // _STARTUP_DIVISOR, 1 << int(rate * pacer.round_trip.smoothed).bit_length()
        )
        early_size = max(early_size, _LEAST_RATELESS_FRAME)
        if not pacer.knows_rate and early_size < plan.size:
            return plan_blocks(report, early_size, self._budget.ease)
        return plan

    def for_data(self, length: int) -> tuple[Form, int]:
        """The form and length for a packet of up to `length` bytes."""
        plan, report = self._block_plan, self._ladder.report
        code, fitting = self._ladder.for_data(length)
        if not plan or (fitting == length < plan.length and self._is_cheap_and_safe(code, length)):
            # A plain header depends only on the code and length, and a line may eat a byte of it.
            trim = self._plain_losses // _DOOMED % _TRIMS
            return code, max(fitting - trim, DATA_FORMAT.size + 1)
        full, length = length >= plan.length, min(length, plan.length)
        return self._blocks.first_frame(report, length, full, self._budget.ease), length

    def _is_cheap_and_safe(self, code: int, length: int) -> bool:
        report = self._ladder.report
        if report.clean and not code:
            return True
        size = sure_strength(report, length).frame_size(length)
        return (
            frame_size(code, length) <= size
            and arrival_chance(code, length, report) >= _GOOD_CHANCE
        )

    @property
    def full_length(self) -> int:
        """Of a packet that fills a frame."""
        return self._block_plan.length if self._block_plan else self._ladder.length

    @property
    def lost_share(self) -> float:
        return self._sizes.lost_share

    @property
    def keeps_blocks(self) -> bool:
        return self._block_plan is not None

    @property
    def loses_short_frames(self) -> bool:
        report = self._ladder.report
        return report.is_slippery or (report.ber > _HEAVY_BER and not report.clean)

    @property
    def most_size(self) -> int:
        """Of a frame of data."""
        return self._ladder.size

    def for_brief(
        self, payload_size: int, form: Form, length: int, *, has_data: bool
    ) -> int | None:
        """The checks for a brief frame, if it is better than a packet of this form and length."""
        if self._peer_is_small:
            return 0
        if self._fallback.turns or not (has_data or self._markers_cross):
            return None  # nothing would tell of lost acknowledgements
        report = self._ladder.report
        cost, checks = brief_plan(payload_size, report)
        if cost == math.inf or brief_size(payload_size, checks) > self._sizes.limit:
            return None
        return checks if cost < ordinary_cost(form, length, report) else None

    def for_increment(self, block: Block) -> Strength | None:
        if self._fallback.turns or has_slipped(self._ladder.report, block):
            return None
        least = block.length * _CHECKS_FOR_A_TURN if self._hold else 0
        return self._blocks.increment(self._ladder.report, block, least)

    def for_control(self, length: int, unanswered: int | None = None) -> Form:
        """The form for a packet that must go whole. It is urgent if others may go `unanswered`.

        The report may then be out of date, so urgent packets take turns among three cures:
        brevity, a strong code, and the strongest. No kind of damage can then doom them all.
        """
        if self._peer_is_small:
            return self.for_small_end(length)
        report = self._ladder.report
        if unanswered is None:
            return self._surest(report, report, length)
        brief = best_code(report, self._cap, length)
        is_likely_lost = report.is_quiet and (self._hold or self._datagrams)
        cures: Sequence[int] = _CURES_FOR_LOSS if is_likely_lost else _CURES
        if arrival_chance(brief, length, report) < _FAIR_CHANCE:
            cures = _STRONG, _STRONGEST, _BRIEF
        turn = cures[unanswered % len(cures)]
        if turn == _BRIEF:
            return brief
        if turn == _STRONG:
            worse = report._replace(ber=_STALE * report.ber) if report.ber < WORST.ber else report
            return self._surest(WORST._replace(slips=max(WORST.slips, report.slips)), worse, length)
        return self.strongest(length) if self._may_use_rateless else self.for_stranger(length)

    def _surest(self, for_ladder: Report, for_rateless: Report, length: int) -> Form:
        code = best_code(for_ladder, self._cap, length)
        if not (self._may_use_rateless and self._markers_cross) or for_rateless.clean:
            return code
        if self._fallback.turns or arrival_chance(code, length, for_rateless) >= _GOOD_CHANCE:
            return code
        strength = sure_strength(for_rateless, length)
        return strength if strength.frame_size(length) <= self._cap else code

    def has_room_to_guard(self, length: int) -> bool:
        """Whether a frame can hold such a packet under a code that gives it a good chance."""
        if self._may_use_rateless or self._peer_is_small:
            return True
        report = self._ladder.report
        code = best_code(report, self._cap, length)
        is_safe = report.clean or arrival_chance(code, length, report) >= _GOOD_CHANCE
        return is_safe and frame_size(code, length) <= self._cap

    def for_small_end(self, length: int) -> int:
        return SMALL_CODE if frame_size(SMALL_CODE, length) <= self._cap else 0

    def for_stranger(self, length: int) -> int:
        """The strongest code that any peer but a small one can read."""
        return best_code(WORST, self._cap, length)

    def strongest(self, length: int) -> Form:
        strength = sure_strength(HOPELESS, length)
        return strength if strength.frame_size(length) <= self._cap else self.for_stranger(length)

    def on_arrivals(self, frames: list[Sent]) -> None:
        """These frames of data have arrived."""
        for size, alike in groupby(sent.size for sent in frames):
            self._sizes.on_outcome(size, arrived=True, count=len(list(alike)))
        for sent in frames:
            if not (sent.block or sent.brief):
                self._plain_losses, self._plain_arrival = 0, sent.number
                if self._fallback.turns:
                    self._fallback.on_plain(arrived=True)
                continue
            self._markers_cross, self._marked_arrival = True, sent.number
            self._fallback.on_marked(True, self._ladder.efficiency)
            if sent.block and self._is_guide(sent.block):
                self._blocks.on_first_try(self._ladder.report, sent.block, decoded=True)

    def on_loss(self, sent: Sent) -> None:
        self._sizes.on_outcome(sent.size, arrived=False)
        # Losses come to light after the arrivals among them, and are then no run.
        if not (sent.block or sent.brief):
            self._plain_losses += sent.number > self._plain_arrival
            self._fallback.on_plain(arrived=False)
        elif sent.number > self._marked_arrival:
            self._fallback.on_marked(False, self._ladder.efficiency)
        if self._news:  # no more news may come until frames change
            self.update(*self._news)

    def on_block_failed(self, block: Block) -> None:
        if self._is_guide(block):
            self._blocks.on_first_try(self._ladder.report, block, decoded=False)
        if block.frames_sent > _USUAL_FRAMES:
            self._fallback.on_marked(False, self._ladder.efficiency)

    def _is_guide(self, block: Block) -> bool:
        """Whether its first try tells how many checks a full frame needs."""
        plan = self._block_plan
        return block.frames_sent == 1 and plan is not None and 2 * block.length > plan.length


def expected_efficiency(report: Report, size: int) -> tuple[str, float]:
    """The code that a link would settle on with frames of this size, and its share of the line."""
    plan, blocks = best_plan(report, size), plan_blocks(report, min(size, LARGEST_FRAME))
    choices = (code_name(plan.code), efficiency(plan, report)), ("rateless", blocks.efficiency)
    return max(choices, key=lambda choice: choice[1])
