import heatlib

fit = heatlib.open("_build/synthetic")  # any finished run
answer = fit.attribute(duration=5, intensity=12, warming=[1, 2])
print(answer.filter(regex="warming|probability_ratio"))
