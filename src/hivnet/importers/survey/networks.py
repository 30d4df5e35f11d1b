"""The network targets of a survey, as in section 3 of the appendix of Le Guillou et al. (2021)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.stats import binom
from statsmodels.genmod.families import Family

from hivnet.importers.survey import inference
from hivnet.importers.survey.answers import Problem
from hivnet.importers.survey.cleaning import FEWEST, PARTNERS, RESPONDENTS, Survey
from hivnet.importers.survey.codebook import CASUAL, MAIN, ONE_TIME
from hivnet.importers.survey.inference import COUNT, SHARE, SurveyEstimate
from hivnet.reading.overlay import EVERYONE
from hivnet.study.schema.fields import DIFFERENT
from hivnet.study.schema.network import TOTAL_DEGREE, degree_trait
from hivnet.study.schema.population import ROLES

WEEKS_IN_YEAR = 52
TOP_DEGREE = 3  # in a table, it stands for higher ones too
MEAN_DEGREE, RATE, DURATION = "mean_degree", "rate_per_week", "duration_weeks"

Table = dict[str, SurveyEstimate]


class NetworkEstimates:
    def __init__(self, survey: Survey) -> None:
        self.survey, self.men = survey, survey.respondents.copy()
        self.tables: dict[tuple[str, str, str], Table] = {}
        """By layer, statistic and trait."""
        self.partnerships: dict[str, pd.DataFrame] = {}
        """Each layer's ongoing partnerships, or its contacts."""
        self.levels: dict[str, list[str]] = {"race": survey.races, "age_group": survey.age_groups}
        self._count_partners()
        local = self.men[self.men["elsewhere"] == 0]
        for trait, labels in (("race", survey.races), ("role", ROLES)):
            self.tables[EVERYONE, f"{trait}_share", trait] = self._shares(local, trait, labels)
        for layer, other in ((MAIN, CASUAL), (CASUAL, MAIN)):
            self._means(
                layer,
                MEAN_DEGREE,
                self.men,
                self.men[layer],
                (EVERYONE, "race", "age_group", degree_trait(other)),
                COUNT,
            )
            self._means(layer, "concurrent", self.men, self.men[f"{layer}_concurrent"], [EVERYONE], SHARE)
            self._mixing(layer, "ego_age_group")
            self._durations(layer)
        self._means(
            ONE_TIME, RATE, self.men, self.men[ONE_TIME], (EVERYONE, "race", "age_group", TOTAL_DEGREE), COUNT
        )
        self._quintiles()
        self._mixing(ONE_TIME, EVERYONE)

    def _count_partners(self) -> None:
        men, partners = self.men, self.survey.partners

        def per_man(chosen: pd.Series) -> np.ndarray:
            return np.bincount(partners["respondent"][chosen], minlength=len(men))

        for layer in (MAIN, CASUAL):
            of_type, ongoing = partners["type"] == layer, partners["ongoing"]
            sure, unsure = per_man(of_type & (ongoing == 1)), per_man(of_type & ongoing.isna())
            share = np.nan_to_num(ongoing[of_type].mean())
            men[layer], men[f"{layer}_concurrent"] = sure + share * unsure, binom.sf(1 - sure, unsure, share)
            self.partnerships[layer] = partners[of_type & (ongoing == 1)]
        for trait, degree in (
            (degree_trait(MAIN), men[MAIN]),
            (degree_trait(CASUAL), men[CASUAL]),
            (TOTAL_DEGREE, men[MAIN] + men[CASUAL]),
        ):
            top = min(round(np.sort(degree)[-FEWEST]), TOP_DEGREE)
            men[trait], self.levels[trait] = (
                degree.round().clip(upper=top).astype(int).astype(str),
                list(map(str, range(top + 1))),
            )
        contacts = partners["type"] == ONE_TIME
        listed, beyond = per_man(contacts), men["partners_past_year"] - per_man(~contacts)
        self.survey.account.note(
            RESPONDENTS,
            "partners_past_year",
            "fewer than the partners he lists",
            "those he lists are counted",
            beyond < listed,
        )
        self.survey.account.note(
            RESPONDENTS,
            "partners_past_year",
            "has partners but lists none",
            "taken as one-time contacts, which lowers the degrees: remove him if he skipped those questions",
            (beyond > 0) & (per_man(partners["weight"] > 0) == 0),
        )
        men[ONE_TIME] = np.maximum(beyond, listed) / WEEKS_IN_YEAR
        # A man lists only some of his contacts, and each stands for its share of them.
        stands_for = (men[ONE_TIME] * WEEKS_IN_YEAR / np.maximum(listed, 1)).fillna(1).to_numpy()
        self.partnerships[ONE_TIME] = partners[contacts].assign(
            weight=lambda rows: rows["weight"] * stands_for[rows["respondent"]]
        )

    def _note_small(
        self, rows: pd.DataFrame, layer: str, statistic: str, trait: str, label: str, members: pd.Series
    ) -> None:
        problem = (
            f"{'small' if members.any() else 'empty'} group: {layer} {statistic}"
            + f" for {trait} {label}" * (label != EVERYONE)
        )
        table = PARTNERS if "type" in rows else RESPONDENTS
        # Its rows, or even their number, would give away these men's answers.
        self.survey.account.append(Problem(table, trait, problem, "not estimated", int(members.any()), ""))

    def _means(
        self,
        layer: str,
        statistic: str,
        rows: pd.DataFrame,
        outcome: pd.Series,
        traits: Sequence[str],
        family: Family,
    ) -> None:
        for column in traits:
            trait = column.removeprefix("ego_")
            groups, labels = (
                (pd.Series(EVERYONE, rows.index), [EVERYONE])
                if trait == EVERYONE
                else (rows[column], self.levels[trait])
            )
            table = self.tables[layer, statistic, trait] = inference.means_by(
                rows, outcome, groups, labels, family
            )
            for label in (label for label in labels if label not in table):
                self._note_small(rows, layer, statistic, trait, label, (groups == label) & outcome.notna())

    def _shares(self, men: pd.DataFrame, trait: str, labels: Sequence[str]) -> Table:
        table, everyone = {}, pd.Series(EVERYONE, men.index)
        for label in labels:
            if (members := men[trait] == label).sum() < FEWEST:
                self._note_small(men, EVERYONE, "share", trait, label, members)
            else:
                table[label] = inference.means_by(
                    men, members.astype(float).where(men[trait].notna()), everyone, [EVERYONE], SHARE
                )[EVERYONE]
        return table

    def _mixing(self, layer: str, ages_by: str) -> None:
        partnerships = self.partnerships[layer]
        for trait, by in (("race", EVERYONE), ("age_group", ages_by)):
            same = (
                (partnerships[trait] == partnerships[f"ego_{trait}"])
                .astype(float)
                .where(partnerships[trait].notna() & partnerships[f"ego_{trait}"].notna())
            )
            self._means(
                layer, f"same_{trait}", partnerships, same, list(dict.fromkeys([EVERYONE, by])), SHARE
            )

    def _durations(self, layer: str) -> None:
        """The mean of the geometric distribution whose median is the median age of ongoing partnerships."""
        partnerships = self.partnerships[layer].dropna(subset="weeks_since_start")
        kind = (
            partnerships["age_group"]
            .where(partnerships["age_group"] == partnerships["ego_age_group"], DIFFERENT)
            .where(partnerships["age_group"].notna() & partnerships["ego_age_group"].notna())
        )
        groups = {(EVERYONE, EVERYONE): partnerships["weight"] > 0} | {
            ("age_group", label): kind == label for label in (*self.levels["age_group"], DIFFERENT)
        }

        def median(chosen: pd.Series) -> SurveyEstimate | None:
            enough = partnerships["respondent"][chosen].nunique() >= FEWEST
            return (
                inference.median(partnerships[chosen], partnerships["weeks_since_start"][chosen])
                if enough
                else None
            )

        city, everywhere = median(partnerships["elsewhere"] == 0), median(partnerships["weight"] > 0)
        for (trait, label), chosen in groups.items():
            table = self.tables.setdefault((layer, DURATION, trait), {})
            if (weeks := median(chosen)) and city and everywhere:
                weeks = city if trait == EVERYONE else inference.rescaled(weeks, city, everywhere)
                table[label] = SurveyEstimate(*(1 / (1 - 0.5 ** (1 / max(value, 0.5))) for value in weeks))
            else:
                self._note_small(partnerships, layer, DURATION, trait, label, chosen)

    def _quintiles(self) -> None:
        men = self.men.dropna(subset=ONE_TIME)
        if (city := self.tables[ONE_TIME, RATE, EVERYONE].get(EVERYONE)) and len(men) >= 5 * FEWEST:
            pooled = inference.means_by(
                men.assign(elsewhere=0.0), men[ONE_TIME], pd.Series(EVERYONE, men.index), [EVERYONE], COUNT
            )
            fifths = inference.means_of_fifths(men, men[ONE_TIME])
            self.tables[ONE_TIME, RATE, "risk_group"] = {
                str(k + 1): inference.rescaled(fifth, city, pooled[EVERYONE])
                for k, fifth in enumerate(fifths)
            }

    def values(self, layer: str, statistic: str, trait: str = EVERYONE) -> dict[str, float]:
        return {
            label: estimate.value
            for label, estimate in self.tables.get((layer, statistic, trait), {}).items()
        }

    def shares(self, trait: str) -> np.ndarray:
        """Of the city's respondents, by a degree."""
        local = self.men[self.men["elsewhere"] == 0]
        return (
            np.bincount(local[trait].astype(int), local["weight"], len(self.levels[trait]))
            / local["weight"].sum()
        )

    def partner_shares(self, layer: str, trait: str, labels: Sequence[str]) -> np.ndarray:
        """For each group, the shares of its partners in each group. NaN if too few of it report."""
        partnerships = self.partnerships[layer]
        own, other = (
            pd.Index(labels).get_indexer(partnerships[column]) for column in (f"ego_{trait}", trait)
        )
        known, counts = (own >= 0) & (other >= 0), np.zeros((len(labels), len(labels)))
        np.add.at(counts, (own[known], other[known]), partnerships["weight"].to_numpy()[known])
        reporting = np.array(
            [partnerships["respondent"][known & (own == k)].nunique() for k in range(len(labels))]
        )
        return counts / np.where(reporting >= FEWEST, counts.sum(axis=1), np.nan)[:, None]
