"""Series of smooth terms, such as F2 to F5, of which the fit keeps only as many as it needs."""

from .gls import Fit

_NEEDED = 3.5  # sigmas: the same chance as the F-tests ask for


def _is_needed(fit: Fit, index: int) -> bool:
    scale = max(fit.chi2 / max(fit.dof, 1), 1.0) ** 0.5
    sigmas = fit.model[index] / (scale * fit.uncertainties[index])
    return bool((sigmas if index == fit.problem.terms.get("NE_SW") else abs(sigmas)) > _NEEDED)


def shortened(fit: Fit) -> Fit:
    """Drop the last term of each series until it is one that the TOAs need."""
    for series in fit.problem.series:
        for index in reversed([each for each in series if each in fit.free]):
            if _is_needed(fit, index):
                break
            model, row = fit.model.copy(), fit.root[fit.free.index(index)]
            if row.any():  # powers of time nearly cancel, so the others must take its place before the fit starts
                model[list(fit.free)] -= fit.root @ row * (model[index] / (row @ row))
            model[index] = 0.0
            fit = fit.refit(free=[each for each in fit.free if each != index], model=model)
    return fit
