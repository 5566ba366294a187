// Fit wide formulas to the screen, and let a picture be enlarged.
"use strict";

// A formula that would have to shrink further scrolls instead, and says so.
const SMALLEST_FORMULA = 0.7;

function fitFormulas() {
  for (const box of document.querySelectorAll("div.math")) {
    box.style.fontSize = "";
    const share = box.clientWidth / box.scrollWidth;
    if (share < 1) box.style.fontSize = `${Math.max(SMALLEST_FORMULA, 0.97 * share)}em`;
    box.classList.toggle("scrolls", box.scrollWidth > box.clientWidth + 1);
  }
}

addEventListener("resize", fitFormulas);
addEventListener("load", () => document.fonts.ready.then(fitFormulas));
addEventListener("DOMContentLoaded", () => {
  for (const picture of document.querySelectorAll("article img:not(a img)")) {
    const link = Object.assign(document.createElement("a"), { href: picture.src, title: "Enlarge" });
    picture.replaceWith(link);
    link.append(picture);
  }
});
