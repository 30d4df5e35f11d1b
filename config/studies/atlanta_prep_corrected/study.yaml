# The Atlanta PrEP study without the slips in the authors' run. Nothing is recalibrated, and the published
# values were calibrated with the slips in, so this is no better a picture of Atlanta.
extends: atlanta_prep
sources: Jenness et al. 2019, with a slip corrected
title: The PrEP care continuum in Atlanta, without the slips of the published run

sti.recipient: partner
sti.infections.chlamydia:
  treat_symptomatic: {black: 0.72, white: 0.85}
  treat_asymptomatic: {black: 0.05, white: 0.10}

prep.indications.untested_partner.judged_on: own_partner

# As in Le Guillou et al. 2021.
transmission.suppressed: 0.000022

network.contacts.one_time:
  proposals_per_man: null
  age_gap: {race: {white: 0.590}}
  rate_by:
    race x main_degree x casual_degree:
      black:
        0: {1: 0.012954 /day, 2: 0.011485 /day}
        1: {0: 0.007912 /day, 1: 0.007424 /day}
      white:
        0: {1: 0.012017 /day, 2: 0.013024 /day}
        1: {0: 0.008151 /day, 1: 0.008341 /day}
