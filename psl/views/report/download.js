// Gives each figure a button that saves it as an SVG file. Users' words are only ever set as text.
"use strict";

for (const figure of document.querySelectorAll("figure")) {
  const drawing = figure.querySelector("svg[viewBox]");
  if (!drawing) continue;
  const button = document.createElement("button");
  button.className = "download";
  button.textContent = "Download SVG";
  button.addEventListener("click", () => {
    const svg = drawing.cloneNode(true);
    svg.removeAttribute("style");
    for (const side of ["width", "height"]) svg.setAttribute(side, `${drawing.viewBox.baseVal[side]}pt`);
    const title = document.createElementNS(svg.namespaceURI, "title");
    title.textContent = drawing.getAttribute("aria-label") ?? "";
    svg.prepend(title);
    const text = `<?xml version="1.0" encoding="UTF-8"?>\n${new XMLSerializer().serializeToString(svg)}\n`;
    const name = figure.dataset.name || figure.querySelector("figcaption b")?.textContent || "figure";
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
    link.download = `${name.replace(/[^\p{L}\p{N}_.]+/gu, "-").slice(0, 100)}.svg`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  });
  (figure.querySelector("figcaption") ?? figure).append(button);
}
