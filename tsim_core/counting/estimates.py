"""What the estimator reports."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
            or "no_errors" if the search gave up without having found one.
        seconds: How long it took.
        noise_strength: The p of the noise model that gave the circuit all its noise, or None.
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

    @property
    def relative_error(self) -> float:
        """`std_error` over `rate`, or infinity if no error was found."""
        return self.std_error / self.rate if self.rate > 0 else math.inf

    def __str__(self) -> str:
        low, high = self.interval
        if self.rate > 0:
            rate = f"{self.rate:.3e} +- {self.std_error:.1e}  (95%: {low:.3e} to {high:.3e})"
        elif math.isnan(self.rate):
            rate = "unknown: no shot was kept"
        else:
            rate = f"below {high:.1e}  (95%; no error was found)"
        lines = [
            f"error rate    {rate}",
            f"discard rate  {self.discard_rate:.6g} +- {self.discard_std_error:.1e}",
        ]
        if self.shares:
            lines += ["", "faults  share of the error rate"]
            lines += [f"{faults:>6}  {share:8.2%}" for faults, share in self.shares.items()]
        if self.example:
            lines += ["", "smallest set of faults found to cause an error:"]
            lines += [f"  {fault}" for fault in self.example]
        elif self.example is not None:
            lines += ["", "errors occur without any fault"]
        return "\n".join(lines)

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """Draw `curve` with its 95% intervals on logarithmic axes, and return the axes.

        A scale at which no error was found shows its upper bound, as a triangle. Without `ax`,
        it draws on pyplot's current axes, so that several calls share one figure. The axis is
        in p if a noise model gave the noise, and otherwise in multiples of the circuit's.
        """
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.gca()
        unit = self.noise_strength or 1.0
        found = [point for point in self.curve if point.rate > 0]
        bounds = [point for point in self.curve if not point.rate > 0]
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
