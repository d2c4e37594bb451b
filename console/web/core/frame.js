// When the page is drawn: once a frame at most, and so never in a hidden tab.

let draw = () => {};
let isDue = false;

/** @param {() => void} how */
export function drawWith(how) {
  draw = how;
  // For what is polled, and for times that are told relative to now.
  setInterval(redraw, 1000);
  redraw();
}

export function redraw() {
  if (isDue) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    draw();
  });
}
