# The synthetic study that commit 012f01f ran to write results/. Smoke effort: its numbers mean nothing.
source: synthetic
years: [1985, 2020]
baseline: [1985, 2004]
gmst_baseline: [1850, 1900]
region: [2, 5, 47, 49.2]
season: [7]
effort: smoke
event: 2016-07-23
