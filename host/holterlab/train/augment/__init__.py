"""The one library of augmentations and of made-up ECG, for every network that the project trains.

    draws       random numbers and curves
    noise       the noise of `nstdb`, and made-up noise
    channel     what lies between a heart and its samples: leads, posture, the front end's band, speed
    intervals   series of beats in time: made-up, and from the annotations of `ltafdb` and `nsrdb`
    generators  signals that are no heartbeat: test generators, fibrillation and flutter waves

All made-up ECG is laid on a `Strip` of `holter.synthetic.maker`. These say which waves are laid, and when:

    annotated   a recording with its beats
    heart       a real patient's P waves and complexes, cut apart
    invented    hearts drawn from bells, for what no patient at hand has
    atria       a strip whose waves are marked, in other rhythms; the marks follow
    patient     a heart with a sinus node and habits: ectopy, block, escape, fibrillation
    rhythms     the kinds of made-up recording
    spells      one spell of a known rhythm, with its note
    splice      other rhythms from a recording's own beats, with its own noise
    cohort      all of that over the records and the strips, in folds of patients

Signals are [sample] or [sample, lead]. All that is random comes from the generator `rng`, so a seed decides it.
"""
