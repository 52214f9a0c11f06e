# The synthetic study that commit e299761 ran to write results/. Smoke effort: its numbers mean nothing.
source: synthetic
years: [1985, 2020]
baseline: [1985, 2004]
gmst_baseline: [1850, 1900]
region: [2, 5, 47, 49.2]
season: [7]
effort: smoke
