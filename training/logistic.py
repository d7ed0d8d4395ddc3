"""Logistic regression, which calibrates every confidence, and a check of the result."""

from itertools import pairwise

import numpy as np
from scipy.special import expit

from stratum_live.dsp.compiled import Doubles

_RIDGE = 3.0  # L2 penalty on standardised predictors; strong, because there are few examples
_FOLDS = 10


def fit_logistic(predictors: Doubles, correct: Doubles) -> Doubles:
    """Fit by Newton's method. Returns a weight for each predictor, then the bias."""
    mean, spread = (
        predictors.mean(axis=0),
        np.where(predictors.std(axis=0) > 1e-3, predictors.std(axis=0), np.inf),
    )
    x = np.c_[(predictors - mean) / spread, np.ones(len(predictors))]
    ridge, weights = np.diag([_RIDGE] * len(mean) + [1e-3]), np.zeros(x.shape[1])
    for _ in range(25):
        probability = expit(x @ weights)
        hessian = x.T * (probability * (1 - probability)) @ x + ridge
        weights += np.linalg.solve(hessian, x.T @ (correct - probability) - ridge @ weights)
    return np.r_[weights[:-1] / spread, weights[-1] - weights[:-1] @ (mean / spread)]


def cross_validated(predictors: Doubles, correct: Doubles) -> Doubles:
    """Each example's predicted probability, from a model fitted without its fold."""
    folds, probabilities = (
        np.random.default_rng(0).permutation(len(correct)) % _FOLDS,
        np.empty(len(correct)),
    )
    for fold in range(_FOLDS):
        weights = fit_logistic(predictors[folds != fold], correct[folds != fold])
        probabilities[folds == fold] = expit(predictors[folds == fold] @ weights[:-1] + weights[-1])
    return probabilities


def print_reliability(name: str, probabilities: Doubles, correct: Doubles) -> None:
    """Print predicted against observed accuracy, in bins of predicted probability."""
    print(f"{name}: {correct.mean():.1%} right")
    for low, high in pairwise((0, 0.5, 0.7, 0.85, 0.95, 1)):
        if (in_bin := (probabilities > low) & (probabilities <= high)).any():
            predicted, observed = probabilities[in_bin].mean(), correct[in_bin].mean()
            print(
                f"  {low} to {high}: {in_bin.sum()} predicted {predicted:.2f}, right {observed:.2f}"
            )
