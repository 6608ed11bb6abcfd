"""Simulated walks and studies, for the demo and for tests.

The sizes of alcohol's effects here are assumptions. Nothing measured on these signals is
evidence about alcohol. The simulator assumes:

- A walk is oscillations at the step and stride rates, a ringing heel strike, the leg's swing, cloth
  noise and sensor noise, at 50 Hz.
- At an unsteadiness of 1, step times vary by 16% in place of 2%, step force by 31% in place of 6%,
  and a sideways lurch reaches 0.85 m/s² in place of 0.15. Sober people have 0.02 to 0.1.
- A BAC of 0.1 adds 0.35 to the unsteadiness and slows the pace by 2.5%, in proportion. Both effects
  vary by 20% between people.
- Half of the people are men. Height is 178 or 165 ± 7 cm, body mass index about 24, and pace
  110 ± 6 steps a minute. Each carries the phone in one or two of pocket, waist, hand and bag.
- From walk to walk, pace varies by 2%, bounce by 5% and sober unsteadiness by 40%.
- A night out starts from 19:00 to 21:00 and lasts 2.5 to 4 hours, with drinks worth a BAC of 0.1
  to 0.27 before clearing.
- The true BAC follows the formula for labels, delayed by 15 minutes, with a drink's effect off by
  10% and clearing at 0.017 ± 0.002 an hour. Breath readings give it without error, and two reports
  in five are off by one drink.
- Taller people walk at a slower pace, and force varies by 15% between people. The phone is turned
  at random for each walk.
- A day has three batches: in the afternoon, in mid-evening and on the way home. Each has 20 to 30 s
  of walking and 10 s of a still phone. The first then has a ride, the second 90 s at home, and the
  third stairs.
- Walking at home is bouts of 8 to 15 s of slow, soft and uneven steps, with 7 to 10 s of standing
  between. It is about a third of a day's walking.
"""

from gaitcore.simulation.indoors import simulate_incidental, simulate_pottering, simulate_stairs
from gaitcore.simulation.walking import Gait, simulate_stillness, simulate_walk

__all__ = [
    "Gait",
    "simulate_incidental",
    "simulate_pottering",
    "simulate_stairs",
    "simulate_stillness",
    "simulate_walk",
]
