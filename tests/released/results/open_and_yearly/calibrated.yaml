# Each value is its posterior median. To carry the uncertainty too, run the original with start_from=posterior.
format: 1
extends: ../../studies/open_and_yearly.yaml
name: open_and_yearly_calibrated
calibration: null
start_from: every
transmission.scale: {times: 0.6295}
testing.chance.south: 0.01111 /week
