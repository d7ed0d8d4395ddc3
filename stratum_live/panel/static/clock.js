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

  /** The show's clock read `showTime` between `asked` and `answered` on the page's clock. */
  addRoundTrip(asked, showTime, answered) {
    const trip = { answered, least: showTime - answered, most: showTime - asked };
    const recent = this.#trips.filter((each) => each.answered > answered - WINDOW);
    const agrees = (each) => each.least < trip.most + JUMP && each.most > trip.least - JUMP;
    this.#trips = recent.every(agrees) ? [...recent, trip] : [trip];
    // Each trip bounds the offset from both sides. The middle of the tightest bounds is used.
    const least = Math.max(...this.#trips.map((each) => each.least));
    const most = Math.min(...this.#trips.map((each) => each.most));
    this.#offset = (least + most) / 2;
  }

  showTime(time = pageTime()) {
    return time + this.#offset;
  }

  /** As `showTime`, but with one offset for a series of taps, so that their tempo is exact. */
  timeOfPress(time) {
    const last = this.#lastPress;
    const isInSeries = time - last.time < TAP_GAP;
    const isNear = Math.abs(last.offset - this.#offset) < MAX_CORRECTION;
    this.#lastPress = { time, offset: isInSeries && isNear ? last.offset : this.#offset };
    return time + this.#lastPress.offset;
  }
}
