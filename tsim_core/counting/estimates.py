"""What the estimator reports."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from tsim_core.counting.gaps import GapCut, plot_by_gap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = ("auto", "counting", "bulk", "splitting")
DEFAULT_SCALES = (0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1.0, 1.5, 2.0)


class CurvePoint(NamedTuple):
    """The error rate with the noise multiplied by `scale`. `low` to `high` is its 95% interval."""

    scale: float
    rate: float
    std_error: float
    low: float
    high: float
    discard_rate: float


def no_such_circuit(scale: float) -> CurvePoint:
    """The point of a scale that takes a probability past 1."""
    return CurvePoint(scale, math.nan, math.nan, math.nan, math.nan, math.nan)


class Fault(NamedTuple):
    """One fault of an example, and the place in the circuit that causes it."""

    line: int
    instruction: str  # its name and arguments, such as "DEPOLARIZE2(0.001)"
    effect: str  # such as "X3*Z4"
    occurrence: int  # how many times loops had run that instruction before

    def __str__(self) -> str:
        repetition = f" (repetition {self.occurrence + 1})" if self.occurrence else ""
        return f"line {self.line}{repetition}: {self.instruction}: {self.effect}"


@dataclass(frozen=True)
class Estimate:
    """An estimate of the errors per kept shot.

    Attributes:
        rate: Errors per kept shot. It is 0 if no error was found: read `interval` then.
        std_error: The standard error of `rate`. It allows for kinds of error not yet seen, so
            it is above 0 even if none was found.
        interval: The 95% confidence interval of `rate`.
        discard_rate: Discards per shot.
        discard_std_error: The standard error of `discard_rate`.
        shares: For each number of faults, the share of `rate` that such shots cause.
        curve: The rate with every noise argument multiplied by a scale, by ascending scale. A
            scale that takes a probability past 1 has NaN in its other fields.
        example: The smallest set of faults found to cause an error, or None if none was found.
            It is empty if the circuit makes errors without any fault.
        stopped_by: "relative_error" if that was reached. Otherwise "max_seconds", "interrupt",
            "lost_workers", or "no_errors" or "not_mixed" if the run gave up for that reason.
        seconds: How long it took.
        noise_strength: The p of the noise model that gave the circuit all its noise, or None.
        method: "counting", "bulk" or "splitting".
        decoder: The name of the decoder, or None.
        by_gap: With `min_gap`, the rates at cuts from 0 up to it.
        populations: How many independent populations splitting ran.
        hidden_rate: The part of `rate` from faults that the decoder cannot see. Beside counting
            and splitting, the bulk estimator finds it.
        doubt: Empty if the run has mixed. Otherwise it says why not: `rate` may then be far too
            low, and `interval` reaches up to a bound that does not rest on it.
        unmixed_scales: The scales of `curve` of which the same is true.
        unmixed_cuts: The cuts of `by_gap` of which it is.
    """

    rate: float
    std_error: float
    interval: tuple[float, float]
    discard_rate: float
    discard_std_error: float
    shares: Mapping[int, float]
    curve: tuple[CurvePoint, ...] = field(repr=False)
    example: tuple[Fault, ...] | None = field(repr=False)
    stopped_by: str
    seconds: float = field(compare=False)
    noise_strength: float | None = None
    method: str = "bulk"
    decoder: str | None = None
    by_gap: tuple[GapCut, ...] = field(default=(), repr=False)
    populations: int = 0
    hidden_rate: float = 0.0
    doubt: str = ""
    unmixed_scales: tuple[float, ...] = ()
    unmixed_cuts: tuple[float, ...] = ()

    @property
    def relative_error(self) -> float:
        """`std_error` over `rate`, or infinity if no error was found."""
        return self.std_error / abs(self.rate) if abs(self.rate) > 0 else math.inf

    @property
    def mixed(self) -> bool:
        """False if splitting has not explored enough for `rate` to be believed."""
        return not self.doubt

    def __str__(self) -> str:
        low, high = self.interval
        if self.doubt:
            rate = f"NOT MIXED: between {low:.1e} and {high:.1e}  ({self.doubt})"
        elif abs(self.rate) > 0:
            rate = f"{self.rate:.3e} +- {self.std_error:.1e}  (95%: {low:.3e} to {high:.3e})"
        elif math.isnan(self.rate):
            rate = "unknown: no shot was kept"
        else:
            rate = f"below {high:.1e}  (95%; no error was found)"
        lines = [
            f"error rate    {rate}",
            f"discard rate  {self.discard_rate:.6g} +- {self.discard_std_error:.1e}",
            f"method        {self.method}"
            + (f", {self.populations} populations" if self.populations else "")
            + (f", decoded by {self.decoder}" if self.decoder else ""),
        ]
        if self.shares and self.mixed:
            lines += ["", "faults  share of the error rate"]
            lines += [f"{faults:>6}  {share:8.2%}" for faults, share in self.shares.items()]
        if self.example:
            lines += ["", "smallest set of faults found to cause an error:"]
            lines += [f"  {fault}" for fault in self.example]
        elif self.example is not None:
            lines += ["", "errors occur without any fault (a rotation or a decay is not one)"]
        return "\n".join(lines)

    def plot(
        self, ax: "Axes | None" = None, *, label: str | None = None, against: str | None = None
    ) -> "Axes":
        """Draw the rate with its 95% intervals, and return the axes.

        `against` is "noise" for `curve`, or "gap" for `by_gap`, which is the default if there is
        one. A point with no error, or that has not mixed, shows its upper bound as a triangle.
        Without `ax`, it draws on pyplot's current axes, so that several calls share one figure.
        The noise is in p if a noise model gave it, and otherwise in multiples of the circuit's.
        """
        if against not in (None, "noise", "gap"):
            raise ValueError(f"against is 'noise' or 'gap', but got {against!r}.")
        if against == "gap" or (against is None and self.by_gap):
            cuts = [
                replace(cut, rate=0.0) if cut.min_gap in self.unmixed_cuts else cut
                for cut in self.by_gap
            ]
            return plot_by_gap(cuts, ax, label)
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.gca()
        unit = self.noise_strength or 1.0
        found = [
            point
            for point in self.curve
            if point.rate > 0 and point.scale not in self.unmixed_scales
        ]
        bounds = [point for point in self.curve if point not in found]
        bars = ax.errorbar(
            [unit * point.scale for point in found],
            [point.rate for point in found],
            yerr=[
                [max(0.0, point.rate - point.low) for point in found],
                [max(0.0, point.high - point.rate) for point in found],
            ],
            marker="o",
            markersize=4,
            capsize=3,
            label=label,
        )
        scales, highs = [unit * point.scale for point in bounds], [point.high for point in bounds]
        ax.plot(scales, highs, "v", color=bars.lines[0].get_color())
        ax.set(xscale="log", yscale="log")
        noise = (
            "noise strength p" if self.noise_strength else "noise, as a multiple of the circuit's"
        )
        ax.set(xlabel=noise, ylabel="errors per kept shot")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(_label_twos_and_fives)
        ax.tick_params(axis="x", which="both", length=3, pad=3)
        ax.grid(visible=True, alpha=0.3)
        return ax


def _label_twos_and_fives(value: float, position: float) -> str:
    return f"{value:g}" if f"{value:e}"[0] in "25" else ""
