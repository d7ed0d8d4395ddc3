// Estimates the show's clock from round trips, as NTP does. All times are in seconds.

// Round trips are kept this long. Longer finds quicker ones, and shorter follows drift better.
const WINDOW = 12;
// More than the clocks can drift in that window. Beyond it one has jumped, as when a phone sleeps.
const JUMP = 0.005;
// Taps this close together are one series.
const TAP_GAP = 2;
// A smaller correction of the clock waits until the series has ended.
const MAX_CORRECTION = 0.03;

export const pageTime = () => performance.now() / 1000;

export class ShowClock {
  #trips = [];
  #offset = 0;
  #lastPress = { time: -Infinity, offset: 0 };

  /** The show read `told` on its clock at some moment between `asked` and `answered` on ours. */
  addRoundTrip(asked, told, answered) {
    const trip = { answered, least: told - answered, most: told - asked };
    const recent = this.#trips.filter((each) => each.answered > answered - WINDOW);
    const agrees = (each) => each.least < trip.most + JUMP && each.most > trip.least - JUMP;
    this.#trips = recent.every(agrees) ? [...recent, trip] : [trip];
    // The quickest way there and the quickest way back need not be of the same trip.
    const least = Math.max(...this.#trips.map((each) => each.least));
    const most = Math.min(...this.#trips.map((each) => each.most));
    this.#offset = (least + most) / 2;
  }

  showTime(time = pageTime()) {
    return time + this.#offset;
  }

  /** As `showTime`, but held steady between taps, whose tempo a correction would change. */
  timeOfPress(time) {
    const last = this.#lastPress;
    const isInSeries = time - last.time < TAP_GAP;
    const isNear = Math.abs(last.offset - this.#offset) < MAX_CORRECTION;
    this.#lastPress = { time, offset: isInSeries && isNear ? last.offset : this.#offset };
    return time + this.#lastPress.offset;
  }
}
