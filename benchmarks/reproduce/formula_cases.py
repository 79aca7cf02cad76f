"""Studies in which each power formula is set against simulation."""

from dataclasses import dataclass, field

import numpy as np

import widetest as wt

RUNS = 1000


@dataclass(frozen=True)
class Case:
    method: str
    n: int | tuple[int, int]
    p: int
    cov: str
    mean: str
    options: dict = field(default_factory=dict)

    @property
    def key(self):
        """The case as a row of the results file."""
        n = "+".join(map(str, np.atleast_1d(self.n)))
        setting = ", ".join([self.cov, *self.options.values()])
        return ("formulas", "", n, str(self.p), setting, self.mean, self.method)

    def power(self, approach, **how):
        arguments = {"cov": self.cov, "mean": self.mean, **self.options}
        if self.method in ("bayes", "global"):
            population = wt.Scenario(n=self.n, p=self.p, cov=self.cov, design="fixed")
            arguments |= {"cov": 1.0, "design": population.draw(0)[1]}
        return wt.power(self.method, n=self.n, p=self.p, approach=approach, **arguments, **how)


HEAVY, UNEQUAL = {"distribution": "t:4"}, {"variances": "halves:3,1"}

CASES = [
    Case("randomization", 40, 200, "ar:0.5", "constant:0.15,share=0.5"),
    Case("randomization", 40, 200, "ar:0.5", "constant:0.1,share=0.5"),
    Case("randomization", (20, 40), 200, "ar:0.5", "constant:0.26,share=0.5"),
    Case("randomization", 40, 200, "equal:0.5", "alternating:0.24"),
    Case("chen-qin", 40, 200, "ar:0.5", "constant:0.15,share=0.5"),
    Case("chen-qin", (30, 30), 200, "ar:0.5", "constant:0.25,share=0.5"),
    Case("chen-qin", 40, 200, "ar:0.5", "constant:0.15,share=0.5", HEAVY),
    Case("bai-saranadasa", 40, 200, "ar:0.5", "constant:0.15,share=0.5"),
    Case("bai-saranadasa", (20, 40), 200, "ar:0.5", "constant:0.26,share=0.5"),
    Case("wang-peng-li", 40, 200, "ar:0.5", "constant:0.15,share=0.5"),
    Case("wang-peng-li", 40, 200, "ar:0.5", "constant:0.115,share=0.5", HEAVY),
    Case("park-ayyala", 30, 200, "ar:0.5", "constant:0.3,share=0.5", UNEQUAL),
    Case("park-ayyala", (20, 20), 200, "ar:0.5", "constant:0.53,share=0.5", UNEQUAL),
    Case("spatial-sign", 30, 100, "ar:0.5", "constant:0.37,share=0.5", UNEQUAL),
    Case("spatial-sign", 30, 100, "ar:0.5", "constant:0.16,share=0.5", HEAVY),
    Case("spatial-sign", 30, 100, "ar:0.5", "constant:0.135,share=0.5", {"distribution": "t:3"}),
    Case("composite", 30, 60, "blocks:0.8,2", "constant:0.12,share=0.5,at=even"),
    Case("composite", 30, 60, "ar:0.8", "constant:0.15,share=0.5,at=even"),
    Case("composite", (15, 15), 60, "blocks:0.8,2", "constant:0.24,share=0.5,at=even"),
    Case("empirical-likelihood", 100, 200, "ar:0.5", "constant:0.035"),
    Case("empirical-likelihood", 100, 200, "ar:0.5", "constant:0.02"),
    Case("empirical-likelihood", 100, 200, "ar:0.5", "alternating:0.07"),
    Case("bayes", 60, 200, "ar:0.9", "constant:0.015"),
    Case("bayes", 60, 200, "equal:0.1", "constant:0.01"),
    Case("global", 60, 200, "ar:0.9", "constant:0.008"),
    Case("global", 60, 200, "equal:0.1", "constant:0.006"),
]
