"""The parts of `gridtail.uq.tail.quantiles.estimate_quantiles`; docs/tails-method.md has the method.

- What is known: candidates, evaluations.
- The surrogates, which predict a belief: smooth and modes, built from warp, kinks, regions and `uq.gaussian`.
- The loop: learner refits after each batch, and choosing and exploring pick the next.
- The answer: exceedance, mean, unseen and intervals (or sample, with no surrogate), then summary and result.
"""
