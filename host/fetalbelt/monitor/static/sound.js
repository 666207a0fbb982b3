// A blip for each fetal beat. Beats come in batches, so they are played late, in their true rhythm.

const DELAY_S = 4; // behind the signal; beats come within 2 s, or 3.5 s from firmware 0.1
const RESYNC_S = 0.4; // more than the jitter with which the signal arrives
const BLIP_S = 0.07;
const VOLUME = 0.25;
const PITCHES_HZ = { fetus1: 660, fetus2: 880 };

export class BeatSound {
  #audio = null;
  #offsetS = Infinity; // from the recording's time to the audio clock's

  get isOn() {
    return this.#audio !== null;
  }

  toggle() {
    this.#audio?.close();
    this.#audio = this.isOn ? null : new AudioContext();
  }

  play({ heart, time_s: timeS }, nowS) {
    const audio = this.#audio;
    if (!audio || !(heart in PITCHES_HZ)) return;
    const offsetS = audio.currentTime - nowS + DELAY_S;
    if (Math.abs(offsetS - this.#offsetS) > RESYNC_S) this.#offsetS = offsetS;
    const atS = timeS + this.#offsetS;
    if (atS < audio.currentTime) return;
    const tone = new OscillatorNode(audio, { frequency: PITCHES_HZ[heart] });
    const envelope = new GainNode(audio, { gain: 0 });
    envelope.gain.setValueAtTime(0, atS).linearRampToValueAtTime(VOLUME, atS + BLIP_S / 10);
    envelope.gain.linearRampToValueAtTime(0, atS + BLIP_S);
    tone.connect(envelope).connect(audio.destination);
    tone.start(atS);
    tone.stop(atS + BLIP_S);
  }
}
