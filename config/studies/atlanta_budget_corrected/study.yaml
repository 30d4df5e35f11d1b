# `atlanta_budget` without what it lists under `slips`. Nothing is recalibrated.
extends: atlanta_budget
sources: Jenness et al. 2021, corrected
title: Spending a budget on PrEP programmes in Atlanta, corrected

prep.indications.untested_partner.judged_on: own_partner

# As in Le Guillou et al. 2021.
transmission.suppressed: 0.000022
