"""Training examples for the pulse tracker: stretches of real recordings in many guises, and simulated ones."""

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
from scipy.signal import oaconvolve

from gatewayd.errors import InputError
from gatewayd.signals.pulse.grid import WINDOW_S, Resampler
from gatewayd.signals.pulse.run import Run
from gatewayd.signals.pulse.spectra import Evidence
from gatewayd.signals.samples import HIGHEST_BPM, LOWEST_BPM, NOTHING, Floats, Samples, Stream
from gatewayd.training.datasets import labelled
from gatewayd.training.pulse import wrist
from gatewayd.training.pulse.hearts import Episode, Rhythm, beat_times

# An example is this many windows: one long run, or several bursts.
WINDOWS = 32
_RUN_WINDOWS = {4: 0.27, 8: 0.13, WINDOWS: 0.6}
_SHORTEST_S = 120
SIMULATED_S = 120
# Each simulated rhythm's share of the examples, and its lowest and highest rate.
RhythmShares = list[tuple[Rhythm, float, float, float]]
_RHYTHMS: RhythmShares = [
    ("regular", 0.2, 18, 42),
    ("regular", 0.3, 42, 140),
    ("regular", 0.15, 140, 258),
    ("af", 0.17, 38, 170),
    ("bigeminy", 0.11, 52, 110),
    ("ectopic", 0.05, 45, 120),
    ("pauses", 0.02, 45, 90),
]
_MOVEMENTS = (wrist.fidgeting, wrist.restless, wrist.swinging, wrist.trembling, wrist.shifting)
_DEEP_NOTCH_SHARE = 0.15
FILTERED_SHARE = 0.35
# Takes out about 10 bpm to each side of the true rate.
_NOTCH_S = 4


@dataclass
class Source:
    """A recording with its true rate over the 8 s before each of `true_t`. The rate is NaN where it is unknown."""

    group: str
    subject: str
    ppg: Samples
    acc: Samples | None
    true_t: Floats
    true_bpm: Floats

    def rate_at(self, t: Floats | float) -> Floats:
        return np.asarray(np.interp(t, self.true_t, self.true_bpm))

    def rate_since(self, start: float, t: Floats) -> Floats:
        """The truth for windows that end at `t`, cut short where the sensor only began at `start`."""
        return self.rate_at((np.maximum(t - WINDOW_S, start) + t + WINDOW_S) / 2)


@dataclass
class Stretch:
    """The windows of one run, with what was known before it."""

    evidence: Evidence
    last_bpm: float | None
    last_age_s: float
    true_bpm: Floats


Example = list[Stretch]


def read_sources(*folders: Path) -> list[Source]:
    """Every native recording below the folders that has PPG and a true rate. Its group is its folder's name."""
    found = []
    for item in labelled(folders):
        recording = item.recording
        true_t = item.refs.get("ref_hr_t")
        true_bpm = item.refs.get("ref_hr")
        if true_t is None or true_bpm is None or Stream.PPG not in recording.tracks:
            continue
        if recording.tracks[Stream.PPG].duration_s >= _SHORTEST_S and np.isfinite(true_bpm).any():
            ppg = recording.samples(Stream.PPG)
            acc = recording.samples(Stream.ACC) if Stream.ACC in recording.tracks else None
            found.append(Source(item.set_name, item.subject, ppg, acc, true_t, true_bpm.astype(float)))
    if not found:
        named = ", ".join(map(str, folders))
        raise InputError(
            f"{named} holds no .npz recording of 2 minutes with `ppg`, `ref_hr_t` and `ref_hr`. Check the path."
        )
    return found


def disguised(real: Source, random: np.random.Generator) -> Source:
    """The recording as another wearer or band might have given it: faster or slower, with fewer channels or sensors."""
    speed = math.exp(random.uniform(-0.5, 0.15) if random.random() < 0.3 else random.normal(0, 0.07))
    speed = float(np.clip(speed, 34 / np.nanmin(real.true_bpm), 240 / np.nanmax(real.true_bpm)))
    shift_s = random.uniform(0, 2)
    values = real.ppg.values
    if random.random() < 0.35:
        values = values[:, [random.integers(values.shape[1])]]
    ppg = Samples(Stream.PPG, real.ppg.t / speed + shift_s, values, real.ppg.hz * speed)
    acc = None
    if real.acc and random.random() > 0.06:
        every = max(1, int(real.acc.hz * speed / 12.5)) if random.random() < 0.2 else 1
        turned = real.acc.values[::every] @ np.linalg.qr(random.normal(size=(3, 3)))[0]
        acc = Samples(Stream.ACC, real.acc.t[::every] / speed + shift_s, turned, real.acc.hz * speed / every)
    # The truth's window has changed its length too: keep its middle where it was.
    true_t = (real.true_t - WINDOW_S / 2) / speed + WINDOW_S / 2 + shift_s
    return Source(real.group, real.subject, ppg, acc, true_t, real.true_bpm * speed)


def jostled(source: Source, random: np.random.Generator) -> Source:
    """With simulated movement on top, from too little to matter to so much that it hides the pulse."""
    t = np.arange(SIMULATED_S * wrist.HZ) / wrist.HZ
    ppg = source.ppg
    acc = source.acc
    kind = _MOVEMENTS[random.choice(len(_MOVEMENTS), p=[0, 0.45, 0.28, 0.04, 0.23])]
    movement = kind(len(t), random)
    # Each channel is also upset in a way of its own.
    own = np.column_stack([np.roll(movement.light, random.integers(20)) for _ in ppg.values.T])
    light = movement.light[:, None] + 0.5 * own
    tenth_s = max(1, round(ppg.hz / 10))
    size = 1.4 * np.nanmedian(np.abs(ppg.values[tenth_s::tenth_s] - ppg.values[:-tenth_s:tenth_s]), axis=0)
    light *= size * math.exp(random.uniform(-1, 1.4))

    def added(samples: Samples, noise: Floats) -> Samples:
        within = samples.t % SIMULATED_S
        return replace(samples, values=samples.values + np.array([np.interp(within, t, n) for n in noise.T]).T)

    return replace(source, ppg=added(ppg, light), acc=added(acc, movement.acc_g) if acc else None)


def without_pulse(source: Source) -> Source:
    """A recording of exercise with its pulse filtered out, so that only real artefacts are left."""
    ppg = source.ppg
    known = np.isfinite(source.true_bpm)
    bpm = np.interp(ppg.t + WINDOW_S / 2, source.true_t[known], source.true_bpm[known])
    phase = 2 * np.pi * (bpm / 60 * np.diff(ppg.t, prepend=ppg.t[0])).cumsum()
    kernel = np.hanning(round(_NOTCH_S * ppg.hz))[:, None]
    kernel /= kernel.sum()
    values = np.nan_to_num(ppg.values - np.nanmean(ppg.values, axis=0))
    for harmonic in (1, 2, 3):
        wave = np.exp(1j * harmonic * phase)[:, None]
        values = values - 2 * (oaconvolve(values * wave.conj(), kernel, "same", axes=0) * wave).real
    return replace(source, ppg=replace(ppg, values=values), true_bpm=np.full(len(source.true_t), np.nan))


def synthetic(random: np.random.Generator, pulse: bool = True) -> Source:
    """A simulated wrist, at rates and in rhythms that the real recordings lack. Without `pulse` it has no heartbeat."""
    count = SIMULATED_S * wrist.HZ
    beats = NOTHING
    light = random.uniform(0.15, 0.9) ** 2 * wrist.sensor_noise(count, random)
    light += random.uniform(0, 1.5) ** 2 * wrist.breathing(count, random)
    shares = [0.4, 0.1, 0.18, 0.2, 0.12]  # of `_MOVEMENTS`
    if pulse:
        episode = draw_episode(_RHYTHMS, random)
        # No one walks or runs for long with a pulse at either end of the range.
        shares = [0.55, 0.15, 0.1, 0.06, 0.14] if 38 < episode.bpm < 200 else [0.72, 0.15, 0, 0.05, 0.08]
        beats = beat_times([episode], random)
        notched = episode.rhythm == "regular" and episode.bpm < 125 and random.random() < _DEEP_NOTCH_SHARE
        light += wrist.pulse_wave(beats, SIMULATED_S, random, notched)
    kind = _MOVEMENTS[random.choice(len(_MOVEMENTS), p=shares)]
    movement = kind(count, random)
    light += math.exp(random.uniform(-1.2, 1.2)) * movement.light
    if random.random() < FILTERED_SHARE:
        light = wrist.band_passed(light, random)
    ppg, acc = wrist.as_samples(light, movement.acc_g, random)
    if random.random() < 0.5:
        ppg = replace(ppg[::2], hz=wrist.HZ / 2)
    # Without an accelerometer, nothing tells an even swing from a pulse.
    sensed = kind in (wrist.swinging, wrist.trembling) or random.random() < 0.7
    return Source("synthetic" if pulse else "table", "", ppg, acc if sensed else None, *rate_of(beats))


def rate_of(beats: Floats) -> tuple[Floats, Floats]:
    """A simulated heart's `true_t` and `true_bpm`."""
    true_t = np.arange(WINDOW_S, SIMULATED_S, 2.0)
    if not len(beats):
        return true_t, np.full(len(true_t), np.nan)
    passed = [np.interp(t, beats, np.arange(len(beats))) for t in (true_t - WINDOW_S, true_t)]
    return true_t, np.clip(60 / WINDOW_S * (passed[1] - passed[0]), LOWEST_BPM, HIGHEST_BPM)


def draw_episode(rhythms: RhythmShares, random: np.random.Generator) -> Episode:
    rhythm, _, lowest, highest = rhythms[random.choice(len(rhythms), p=[row[1] for row in rhythms])]
    bpm = math.exp(random.uniform(math.log(lowest), math.log(highest)))
    swing = random.uniform(0.005, 0.11 if 50 < bpm < 110 else 0.03)
    return Episode(rhythm, bpm, SIMULATED_S, swing)


def example(source: Source, random: np.random.Generator) -> Example:
    ppg = Resampler()
    acc = Resampler()
    ppg.add(source.ppg)
    if source.acc:
        acc.add(source.acc)
    length = int(random.choice(list(_RUN_WINDOWS), p=list(_RUN_WINDOWS.values())))
    seconds = 2 * length + 2
    latest = int(source.ppg.t[-1]) - seconds - 1
    stretches = []
    polarity = 0.0
    for _ in range(WINDOWS // length):
        # Drawn past both ends, so that a recording's first and last seconds are seen as often as any.
        start = int(np.clip(random.integers(-seconds // 2, latest + seconds // 2), 2, latest))
        run = Run(start, source.ppg.values.shape[1], polarity)
        _, _, ends, found = run.advance(ppg, acc, seconds + start % 2)
        polarity = run.mixer.polarity
        assert found
        evidence = Evidence(*(getattr(found, field.name)[-length:] for field in fields(found)))
        evidence.by_rate = evidence.by_rate.astype(np.float16)
        age_s = random.uniform(15, 150)
        # Sometimes the last rate is unknown, was another, or was read at a harmonic.
        true_bpm = float(source.rate_at(start - age_s))
        choices = [true_bpm, np.nan, random.uniform(50, 170), true_bpm * random.choice([0.5, 2, 3])]
        last_bpm = random.choice(choices, p=[0.7, 0.15, 0.1, 0.05])
        stretches.append(Stretch(evidence, float(last_bpm), age_s, source.rate_since(start, ends[-length:])))
    return stretches
