# The San Francisco study without the two slips in the authors' run. Nothing is recalibrated.
extends: san_francisco
sources: Le Guillou et al. 2021, with a slip corrected
title: PrEP under high ART coverage in San Francisco, without the slips of the published run

# Each man is judged on his own partner's last test.
prep.indications.untested_partner.judged_on: own_partner

# The targets for treatment are shares of diagnosed men.
burnins:
  empirical_art-burnin:
    choose_by:
      treated_of_infected_pct: null
      treated_of_diagnosed_pct: {black: 84, hispanic: 86, white: 88}
