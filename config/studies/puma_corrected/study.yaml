# `puma` without what it lists under `slips`. Nothing is recalibrated.
extends: puma
sources: Goodreau et al., corrected
title: Sources of HIV infection in the United States (PUMA), corrected

# As in Le Guillou et al. 2021.
transmission.suppressed: 0.000022
