"""The one library of augmentations and of made-up ECG, for every network that the project trains.

    draws       random numbers and curves
    noise       the noise of `nstdb`, and made-up noise
    channel     what lies between a heart and its samples: leads, posture, the front end's band, speed
    intervals   series of beats in time: made-up, and from the annotations of `ltafdb` and `nsrdb`
    generators  signals that are no heartbeat: test generators, fibrillation and flutter waves

Signals are [sample] or [sample, lead]. All that is random comes from the generator `rng`, so a seed decides it.
"""
