"""How far a correct figure may lie from the recomputed one. No reported value enters an allowance."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from semlib.algebra import Array
from semlib.audit.claims import Computed
from semlib.audit.figures import Figures
from semlib.audit.printed import Printed
from semlib.audit.refit import figures_at, refit
from semlib.audit.reported import COUNTS, Figure
from semlib.audit.study import Study
from semlib.fitting.result import analysis_of

_STEP = 1e-4  # for derivatives, relative to an input's or a parameter's natural size
_STOPPING = 1e-3  # how many standard errors short of the minimum the authors' optimiser may have stopped
_STOPPING_RELATIVE = 1e-4
_UNLIKELY = 4  # standard deviations of the effect of random rounding


class Recomputation:
    """A study's figures, recomputed. Arrays follow the order of `study.figures`."""

    def __init__(self, study: Study) -> None:
        self.study, self.fit = study, refit(study)
        analysis = analysis_of(self.fit)
        self.centre = Figures(analysis, study.se or analysis.options.default_errors)
        self.values = self.centre.of(study.figures)[0].astype(float)
        self.inputs = np.concatenate([each.values for each in study.printed] or [np.zeros(0)])
        self.rounding = np.concatenate([each.rounding for each in study.printed] or [np.zeros(0)])

    def computed(self) -> list[Computed | None]:
        """Each figure with its allowance, or None if there is an obstacle to checking it."""
        allowances = self.allowances if self.fit.converged else np.zeros_like(self.values)
        return [
            None if obstacle else Computed(value, allowance)
            for obstacle, value, allowance in zip(self.obstacles, self.values, allowances, strict=True)
        ]

    @cached_property
    def agreement(self) -> Array:
        """Whether each reported figure is reproduced."""
        return np.array([x.agrees(y) for x, y in zip(self.study.figures, self.computed(), strict=True)])

    @property
    def differing(self) -> list[int]:
        return [k for k, obstacle in enumerate(self.obstacles) if not obstacle and not self.agreement[k]]

    @cached_property
    def allowances(self) -> Array:
        return self.reach + np.nan_to_num([self._stopping(figure) for figure in self.study.figures])

    @property
    def slopes(self) -> Array:
        """The derivative of each figure by each rounded input, shape (inputs, figures); 0 for exact inputs."""
        return self._slopes[:, :-1]

    @cached_property
    def _slopes(self) -> Array:
        """With a last column for the test statistic."""
        study = replace(self.study, figures=[*self.study.figures, Figure("chisq", "", Printed("0"))])
        steps = _STEP * np.concatenate([each.units() for each in study.printed])
        slopes, rounded = np.zeros((len(steps), len(study.figures))), np.flatnonzero(self.rounding)
        moved = figures_at(study, self.centre, self.inputs + np.diag(steps)[rounded])
        slopes[rounded] = np.nan_to_num((moved - self.centre.of(study.figures)) / steps[rounded, None])
        return slopes

    @cached_property
    def corners(self) -> Array:
        """The figures, refitted with every input at the end of its interval that raises, or lowers, one of them.

        The test statistic's corners are always among them, since an index such as RMSEA can be flat at the
        printed inputs and rise further out.
        """
        if not self.rounding.any():
            return self.values[None]
        signs = np.unique(np.sign(self._slopes.T), axis=0)
        return figures_at(self.study, self.centre, self.inputs + np.vstack([signs, -signs]) * self.rounding)

    @cached_property
    def reach(self) -> Array:
        """The most that rounding the inputs can do: the larger of Σ|∂g/∂x|h and the furthest corner."""
        if not self.rounding.any():
            return np.zeros_like(self.values)
        furthest = np.nan_to_num(np.abs(self.corners - self.values)).max(axis=0)
        counts = np.array([figure.kind in COUNTS for figure in self.study.figures])
        return np.where(counts, 0.0, np.maximum(self.rounding @ np.abs(self.slopes), furthest))

    @cached_property
    def strained(self) -> Array:
        """Whether a figure is reproduced only if the inputs' rounding errors all but conspire.

        Independent errors, each uniform on ±h, move g with a standard deviation of √(Σ(h ∂g/∂x)²/3). Indices
        and p-values are too far from linear for that to hold, so they are left out.
        """
        figures = self.study.figures
        if not (self.rounding.any() and self.agreement.any() and self.fit.converged):
            return np.zeros(len(figures), dtype=bool)
        typical = np.sqrt(self.rounding**2 @ self.slopes**2 / 3)
        # Opposite corners share the curvature, by which any rounding tends to raise a test statistic.
        curvature = np.abs(np.nan_to_num(self.corners - self.values).mean(axis=0))
        likely = _UNLIKELY * typical + curvature + self.allowances - self.reach
        linear = [x.kind != "pvalue" if x.name else x.kind == "chisq" and self.fit.df > 2 for x in figures]
        inside = [x.agrees(Computed(*pair)) for x, *pair in zip(figures, self.values, likely, strict=True)]
        return self.agreement & linear & ~np.array(inside)

    def _stopping(self, figure: Figure) -> float:
        """Programs stop iterating near the minimum, not at it. Measures of fit are flat there, or nearly."""
        if not figure.name:
            return 0.0
        if figure.kind in ("std", "r2"):
            return _STOPPING_RELATIVE
        if figure.kind in ("se", "std_se"):
            return _STOPPING_RELATIVE * self.centre.get(figure.kind, figure.name)[0]
        se = self.normal.get("se", figure.name)[0]
        z = abs(self.normal.get("z", figure.name)[0])
        in_z = _STOPPING + _STOPPING_RELATIVE * z
        return {"z": in_z, "pvalue": in_z * np.exp(-z * z / 2)}.get(figure.kind, _STOPPING * se)

    @cached_property
    def normal(self) -> Figures:
        """The figures with normal-theory standard errors, which any data allow."""
        return self.centre if self.centre.se == "normal" else Figures(self.centre.analysis, "normal")

    @cached_property
    def obstacles(self) -> list[str]:
        """For each figure, why it cannot be checked; or nothing."""
        return [self._obstacle(k, figure) for k, figure in enumerate(self.study.figures)]

    def _obstacle(self, k: int, figure: Figure) -> str:
        if figure.kind in COUNTS:
            return ""
        if self.centre.lacks_cases(figure.kind, figure.name):
            return "A robust figure needs the raw data: a covariance matrix holds no fourth moments."
        if not self.fit.converged:
            return "The model did not converge on these data, so there is no estimate to compare."
        if figure.name and not self.fit.identified and self._undetermined[k]:
            return "The model is not identified, and this figure can change without any change in the fit."
        if not np.isfinite(self.values[k]):
            return "The figure is not defined here: for this estimator, a fixed parameter, or no df."
        return ""

    @cached_property
    def _undetermined(self) -> Array:
        """Whether each parameter's figure moves along a direction in which the implied moments do not."""
        analysis = self.centre.analysis
        found = analysis.identification
        moved = Figures(analysis.moved_to(analysis.theta + _STEP * found.flat[0] / found.scale), "normal")

        def moves(figure: Figure) -> bool:
            if figure.kind not in ("std", "std_se", "r2"):
                return bool(figure.name and np.isnan(self.normal.get("se", figure.name)[0]))
            asked = figure.kind.removesuffix("_se"), figure.name
            return bool(np.abs(moved.get(*asked) - self.centre.get(*asked)).max() > _STEP / 100)

        return np.array([moves(figure) for figure in self.study.figures])
