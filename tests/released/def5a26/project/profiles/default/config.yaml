# Snakemake reads this for every run.
#
# Every result is written under a temporary name and renamed, into a folder named by its inputs. So a
# file that exists is whole and current, and a run that was killed can simply be started again.
rerun-triggers: [mtime]
ignore-incomplete: true
nolock: true
quiet: [reason, host]
