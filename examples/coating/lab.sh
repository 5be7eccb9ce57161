#!/bin/sh
# A made-up coating that stands in for the laboratory. `headstart run` passes the recipe in the environment.
awk -v run="$HEADSTART_RUN" -v resin="$HEADSTART_RESIN" -v hardener="$HEADSTART_HARDENER" \
    -v filler="$HEADSTART_FILLER" -v solvent="$HEADSTART_SOLVENT" -v additive="$HEADSTART_ADDITIVE" \
    -v oven="$HEADSTART_OVEN" 'BEGIN {
    cure = exp(-((oven - 150) / 50) ^ 2 - ((hardener / resin - 0.3) / 0.2) ^ 2)
    # Sines of the number of the run stand in for noise, and are the same with every awk.
    hardness = 25 + 45 * cure + 0.8 * filler + 1.5 * sin(run * 12.9)
    gloss = 98 - filler - 3 * (additive - 2) ^ 2 + sin(run * 78.2)
    viscosity = 500 * exp(0.03 * (resin - 45) + 0.03 * (filler - 15) - 0.03 * (solvent - 25) + 0.02 * sin(run * 37.7))
    stable = (12 * additive >= filler) ? "pass" : "fail"
    printf "{\"hardness\": %.1f, \"gloss\": %.1f, \"viscosity\": %.0f, \"stable\": \"%s\"}\n", hardness, gloss, viscosity, stable
}'
