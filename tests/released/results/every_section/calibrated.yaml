# Each value is its posterior median. To carry the uncertainty too, run the original with start_from=posterior.
format: 1
extends: ../../studies/every_section.yaml
name: every_section_calibrated
calibration: null
transmission.scale: {times: 0.673}
testing.chance.south: 0.01102 /week
