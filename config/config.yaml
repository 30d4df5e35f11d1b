# What to run. Any key can also be given as: hivnet run STUDY KEY=VALUE
study: san_francisco    # a shipped study's name, or the path of a study file
scale: default          # or paper, for the paper's numbers of replicates
replicates:             # for each scenario; empty takes the scale's
burnins:                # replicates of each burn-in; empty takes the scale's
scenarios:              # names joined by commas; empty runs them all
start_from:             # best, every or posterior; empty takes the study's
seed:                   # empty takes the study's, or else 1
transmissions: false    # true keeps a log of who infected whom
results: results        # the study's folder is made in this one
