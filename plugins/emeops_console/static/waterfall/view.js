// What part of time and frequency is shown, and where on the plot. Rows and boxes share this one mapping.
//
// A "place" is a frequency on the air or, with the Doppler removed, that less the carrier and its Doppler.

import { clamp, roundStep } from "../canvas.js";
import { KEPT_S } from "./history.js";

const AHEAD_S = 3; // room above the present, where a box waits for its echo
const [MIN_SPAN_HZ, MAX_SPAN_HZ] = [5, 5e6];

export class View {
  width = 1;
  height = 1;
  centreHz = 0;
  spanHz = 1000;
  spanS = 60;
  topS = 0;
  nowS = 0;
  straight = false; // Doppler removed
  following = true;
  fitted = true; // the span is chosen from the prediction
  paused = false; // looking back in time
  #aimHz = 0;

  get hzPerPixel() {
    return this.spanHz / this.width;
  }

  get secondsPerPixel() {
    return this.spanS / this.height;
  }

  // The left and top edges fall on whole pixels, so that painted lines can be used again.
  get firstColumn() {
    return Math.round(this.centreHz / this.hzPerPixel - this.width / 2);
  }

  get firstLine() {
    return Math.round(this.topS / this.secondsPerPixel);
  }

  place(airHz, carrierHz, dopplerHz) {
    return this.straight ? airHz - carrierHz - dopplerHz : airHz;
  }

  x(placeHz) {
    return placeHz / this.hzPerPixel - this.firstColumn;
  }

  y(timeS) {
    return this.firstLine - timeS / this.secondsPerPixel;
  }

  placeAt(x) {
    return (x + this.firstColumn) * this.hzPerPixel;
  }

  timeAt(y) {
    return (this.firstLine - y) * this.secondsPerPixel;
  }

  advance(nowS, prediction, carrierHz, hops = null) {
    const elapsedS = Math.abs(nowS - this.nowS);
    this.nowS = nowS;
    if (!this.paused) this.topS = nowS + AHEAD_S;
    if (!this.following) return;
    const { echo, window } = prediction;
    const driftHz = this.straight ? 0 : echo.doppler_rate_hz_s * this.spanS;
    const hopsHz = hops && !this.straight ? 2 * hops.reach_hz : 0;
    if (this.fitted) this.#fit(window.high_hz - window.low_hz, Math.abs(driftHz) + hopsHz);
    // The picture holds still while every hop fits into it. Zoomed in further, it goes to each echo.
    const followedHz = hopsHz && hopsHz < this.spanHz ? hops.centre_hz : carrierHz;
    // Glide to a new aim, so that the box is seen to move.
    const aimHz = window.centre_hz - echo.doppler_hz;
    const slackHz = 0.12 * this.spanHz;
    this.#aimHz = aimHz + clamp((this.#aimHz - aimHz) * Math.exp(-elapsedS / 20), -slackHz, slackHz);
    const echoHz = this.place(followedHz + echo.doppler_hz + this.#aimHz, followedHz, echo.doppler_hz);
    this.centreHz = echoHz - clamp(driftHz / 2, -0.28 * this.spanHz, 0.28 * this.spanHz);
  }

  #fit(windowHz, driftHz) {
    const wantedHz = Math.max(40, 9 * windowHz, 1.3 * Math.abs(driftHz) + 4 * windowHz);
    const step = roundStep(wantedHz / 40);
    if (Math.abs(Math.log(wantedHz / this.spanHz)) > 0.2) this.spanHz = step * Math.ceil(wantedHz / step);
  }

  zoom(factor, x = this.width / 2) {
    const fromCentre = x / this.width - 0.5;
    const spanHz = clamp(this.spanHz / factor, MIN_SPAN_HZ, MAX_SPAN_HZ);
    this.centreHz += fromCentre * (this.spanHz - spanHz);
    this.spanHz = spanHz;
    this.fitted = false;
  }

  // Moves the picture right and down by so many pixels.
  pan(right, down) {
    const liveS = this.nowS + AHEAD_S;
    this.following = false;
    this.centreHz -= right * this.hzPerPixel;
    this.topS = clamp(this.topS + down * this.secondsPerPixel, liveS - KEPT_S + this.spanS, liveS);
    this.paused = this.topS < liveS;
  }

  follow() {
    this.following = true;
    this.paused = false;
  }

  fit() {
    this.follow();
    this.fitted = true;
  }
}
