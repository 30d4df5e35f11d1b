# `atlanta_disparities` without what it lists under `slips`. Nothing is recalibrated.
extends: atlanta_disparities
sources: Goodreau et al. 2017, corrected
title: Sources of racial disparity in HIV prevalence in Atlanta, corrected

# As in Le Guillou et al. 2021.
transmission.suppressed: 0.000022
