"""Turning separate estimates into targets that one network can meet. docs/survey.md states the rules."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hivnet.importers.survey.codebook import CASUAL, MAIN, ONE_TIME
from hivnet.importers.survey.networks import DURATION, MEAN_DEGREE, RATE, NetworkEstimates
from hivnet.reading.overlay import EVERYONE
from hivnet.study.schema.fields import DIFFERENT
from hivnet.study.schema.network import TOTAL_DEGREE, degree_trait

FILLED = "too few respondents: takes the overall value"
SCALED = "the table is scaled to average to the overall mean"
TWO_SIDES = "two groups' reports of the partnerships between them are averaged"
IN_RANGE = "brought within what the other targets allow"
EXITS = "cut to what the exit age allows the oldest men"
RARE_DEGREE = 0.005  # the cap on degree is the lowest that leaves out no more men than this
SHORTEST_WEEKS = 2.0


class Move(NamedTuple):
    layer: str
    statistic: str
    group: str
    before: float
    after: float
    rule: str


def group_label(trait: str, label: str) -> str:
    return f"{trait}_{label}" if trait.endswith("_degree") or trait == "risk_group" else label


class LayerTargets:
    """`shares` gives, for each trait, its levels' shares of the study's men. `longest_weeks` is for the
    oldest men's partnerships."""

    def __init__(
        self,
        estimates: NetworkEstimates,
        layer: str,
        shares: Mapping[str, Mapping[str, float]],
        longest_weeks: float,
    ) -> None:
        self.longest_weeks = longest_weeks
        self.estimates, self.layer, self.shares = estimates, layer, shares
        self.statistic = RATE if layer == ONE_TIME else MEAN_DEGREE
        self.mean = estimates.values(layer, self.statistic).get(EVERYONE, 0.0)
        self.moves: list[Move] = []
        self.tables: dict[str, np.ndarray] = {}
        self.same: dict[str, Any] = {}

    def _moved(
        self, statistic: str, trait: str, labels: list[str], before: Any, after: Any, rule: str
    ) -> np.ndarray:
        for label, old, new in zip(
            labels, np.atleast_1d(before).tolist(), np.atleast_1d(after).tolist(), strict=True
        ):
            if not np.isclose(old, new, rtol=5e-4, atol=0):
                self.moves.append(Move(self.layer, statistic, group_label(trait, label), old, new, rule))
        return np.atleast_1d(after)

    def _filled(self, statistic: str, trait: str, labels: list[str], overall: float) -> np.ndarray:
        given = self.estimates.values(self.layer, statistic, trait)
        values = np.array([given.get(label, np.nan) for label in labels])
        return self._moved(
            statistic, trait, labels, values, np.where(np.isnan(values), overall, values), FILLED
        )

    def _add_table(self, trait: str) -> None:
        labels, shares = list(self.shares[trait]), np.array(list(self.shares[trait].values()))
        means = self._filled(self.statistic, trait, labels, self.mean) * (shares > 0)
        if shares @ means > 0:
            self.tables[trait] = self._moved(
                self.statistic, trait, labels, means, means * self.mean / (shares @ means), SCALED
            )

    def _balance(self, trait: str) -> None:
        """Partnerships between two groups are reported from both sides, and must be the same partnerships."""
        statistic, labels, shares = (
            f"same_{trait}",
            list(self.shares[trait]),
            np.array(list(self.shares[trait].values())),
        )
        if (
            overall := self.estimates.values(self.layer, statistic).get(EVERYONE)
        ) is None or trait not in self.tables:
            return
        by_group = bool(self.estimates.values(self.layer, statistic, trait))
        ends, reported = shares * self.tables[trait], self.estimates.partner_shares(self.layer, trait, labels)
        if by_group:
            within = self._filled(statistic, trait, labels, overall)
        else:  # the overall share, spread as the groups report it
            within = np.where(np.isnan(np.diag(reported)), overall, np.diag(reported))
            within = 1 - np.clip(
                (1 - within) * (1 - overall) * ends.sum() / max(ends @ (1 - within), 1e-300), 0, 1
            )
        across = np.where(np.isnan(reported), ends, reported + 1e-9 * ends) * (1 - np.eye(len(labels)))
        partnerships = ends[:, None] * (
            np.diag(within)
            + (1 - within)[:, None] * across / np.maximum(across.sum(axis=1, keepdims=True), 1e-300)
        )
        partnerships = (partnerships + partnerships.T) / 2
        self.tables[trait] = self._moved(
            self.statistic, trait, labels, self.tables[trait], partnerships.sum(axis=1) / shares, TWO_SIDES
        )
        if by_group:
            within = self._moved(
                statistic,
                trait,
                labels,
                within,
                np.diag(partnerships) / np.maximum(partnerships.sum(axis=1), 1e-300),
                TWO_SIDES,
            )
            self.same[trait] = dict(zip(labels, np.minimum(within, 1).tolist(), strict=True))
        else:
            self.same[trait] = min(
                self._moved(
                    statistic,
                    EVERYONE,
                    [EVERYONE],
                    overall,
                    np.trace(partnerships) / partnerships.sum(),
                    TWO_SIDES,
                ).item(),
                1,
            )

    def _partnerships(self) -> dict[str, Any]:
        men, values = self.estimates.men, self.estimates.values
        usual = np.quantile(men[self.layer], 1 - RARE_DEGREE, weights=men["weight"], method="inverted_cdf")
        concurrent = values(self.layer, "concurrent")[EVERYONE]
        cap = int(
            min(
                max(
                    np.ceil(usual),
                    1 + (concurrent > 0),
                    np.floor(max(map(max, self.tables.values()), default=self.mean)) + 1,
                ),
                30,
            )
        )
        entry: dict[str, Any] = {"mean_degree": self.mean, "max_degree": cap}
        if cap > 1:
            low, high = (self.mean - 1) / (cap - 1), min(self.mean / 2, 1)
            inside = np.clip(concurrent, max(low + 0.05 * (high - low), 0) if low >= 0 else 0, 0.95 * high)
            entry["concurrent"] = self._moved(
                "concurrent", EVERYONE, [EVERYONE], concurrent, inside, IN_RANGE
            ).item()
        if overall := values(self.layer, DURATION).get(EVERYONE):
            labels = [*self.shares["age_group"], DIFFERENT]
            weeks = self._filled(DURATION, "age_group", labels, overall)
            weeks = self._moved(
                DURATION, "age_group", labels, weeks, np.maximum(weeks, SHORTEST_WEEKS), IN_RANGE
            )
            longest = np.where(np.arange(len(labels)) == len(labels) - 2, self.longest_weeks, np.inf)
            weeks = self._moved(DURATION, "age_group", labels, weeks, np.minimum(weeks, longest), EXITS)
            entry["duration"] = {
                "age_group": {label: f"{value:.4g} weeks" for label, value in zip(labels, weeks, strict=True)}
            }
        return entry

    def entry(self) -> dict[str, Any]:
        """The layer, as a study file gives it."""
        others = {
            MAIN: [degree_trait(CASUAL)],
            CASUAL: [degree_trait(MAIN)],
            ONE_TIME: [TOTAL_DEGREE, "risk_group"],
        }
        for trait in ("race", "age_group", *others[self.layer]):
            if len(self.shares.get(trait, ())) > 1 and self.estimates.values(
                self.layer, self.statistic, trait
            ):
                self._add_table(trait)
        for trait in ("race", "age_group"):
            self._balance(trait)
        contacts = self.layer == ONE_TIME

        def written(value: float) -> float | str:
            return f"{value:.5g} /week" if contacts else value

        tables = {
            trait: dict(zip(self.shares[trait], map(written, means.tolist()), strict=True))
            for trait, means in self.tables.items()
        }
        # The level with the most ends takes any that rounding leaves.
        reference = {
            trait: [list(tables[trait])[np.argmax(means * list(self.shares[trait].values()))]]
            for trait, means in self.tables.items()
        }
        head = {"rate": written(self.mean)} if contacts else self._partnerships()
        return head | {
            "rate_by" if contacts else "degree_by": tables,
            "reference": reference,
            "same": self.same,
        }
