// Gives each figure a button that saves it as an SVG file, with its title and legend.
// Users' words are only ever set as text.
"use strict";

{
  const SVG = "http://www.w3.org/2000/svg";
  const FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif";
  const [MARGIN, LINE, SIZE] = [8, 16, 11.5];
  const STYLED = ["fill", "stroke", "stroke-width", "stroke-dasharray", "opacity", "font-weight"];
  const ruler = document.createElement("canvas").getContext("2d");

  const add = (parent, tag, attributes) => {
    const child = parent.appendChild(document.createElementNS(SVG, tag));
    for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
    return child;
  };

  const widthOf = (words, weight = "normal") => {
    ruler.font = `${weight} ${SIZE}px ${FONT}`;
    return ruler.measureText(words).width;
  };

  const wrapped = (words, room, weight) => {
    const lines = [];
    for (const word of words.split(/\s+/).filter(Boolean)) {
      const longer = `${lines.at(-1)} ${word}`;
      if (lines.length && widthOf(longer, weight) <= room) lines[lines.length - 1] = longer;
      else lines.push(word);
    }
    return lines;
  };

  // Copies a drawing into a group, with whatever the page's style sheet gives its elements.
  const place = (parent, drawing, x, y) => {
    const group = add(parent, "g", { transform: `translate(${x} ${y})` });
    for (const { name, value } of drawing.attributes) {
      if (/^(font-|fill|stroke|text-)/.test(name)) group.setAttribute(name, value);
    }
    group.append(...drawing.cloneNode(true).childNodes);
    const copies = group.querySelectorAll("[class]");
    drawing.querySelectorAll("[class]").forEach((original, index) => {
      const style = getComputedStyle(original);
      for (const name of STYLED) copies[index].setAttribute(name, style.getPropertyValue(name));
      copies[index].removeAttribute("class");
    });
  };

  const standalone = (figure, drawing, title) => {
    const { width, height } = drawing.viewBox.baseVal;
    const svg = document.createElementNS(SVG, "svg");
    add(svg, "title", {}).textContent = drawing.getAttribute("aria-label") ?? title;
    add(svg, "rect", { width: "100%", height: "100%", fill: "#fff" });
    let [y, right] = [MARGIN, MARGIN + width];
    const write = (words, x, fill, weight = "normal") => {
      for (const line of wrapped(words, MARGIN + width - x, weight)) {
        add(svg, "text", { x, y: y + 11, fill, "font-weight": weight }).textContent = line;
        right = Math.max(right, x + widthOf(line, weight));
        y += LINE;
      }
    };
    write(title, MARGIN, "#1d232a", "bold");
    write(figure.querySelector("figcaption .quiet")?.textContent ?? "", MARGIN, "#565f69");
    place(svg, drawing, MARGIN, y + 4);
    y += height + 10;
    for (const entry of figure.querySelectorAll(".legend li")) {
      const sample = entry.querySelector("svg");
      if (sample) place(svg, sample, MARGIN, y + 1);
      const indent = sample ? sample.width.baseVal.value + 6 : 0;
      write(entry.querySelector("span").textContent, MARGIN + indent, "#1d232a");
    }
    // A warning qualifies what the figure shows, so it must not be left behind.
    for (const notice of figure.querySelectorAll(".notice")) write(notice.textContent, MARGIN, "#565f69");
    const size = { width: Math.ceil(right + MARGIN), height: Math.ceil(y + MARGIN) };
    const viewBox = `0 0 ${size.width} ${size.height}`;
    const attributes = { ...size, viewBox, "font-family": FONT, "font-size": SIZE };
    for (const [name, value] of Object.entries(attributes)) svg.setAttribute(name, value);
    const markup = new XMLSerializer().serializeToString(svg).replace(/[\f\ufffe\uffff]/g, "?");
    return `<?xml version="1.0" encoding="UTF-8"?>\n${markup}\n`;
  };

  const save = (text, name) => {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
    link.download = `${name.replace(/[^\p{L}\p{N}_.]+/gu, "-").slice(0, 100)}.svg`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  };

  const offerDownload = (figure, output) => {
    const drawing = figure.querySelector(":scope > svg");
    if (!drawing?.viewBox.baseVal) return;
    const caption = figure.querySelector("figcaption b")?.textContent;
    const title = [output, caption].filter(Boolean).join(": ") || "figure";
    const button = document.createElement("button");
    button.className = "download";
    button.textContent = "Download SVG";
    button.addEventListener("click", () => save(standalone(figure, drawing, title), title));
    (figure.querySelector(":scope > div") ?? figure).append(button);
  };

  // A figure is of the output that the last heading before it names, if that names one.
  let output = "";
  for (const element of document.querySelectorAll("h2, h3, figure")) {
    if (element.matches("figure")) offerDownload(element, output);
    else output = element.matches(".output") ? element.textContent : "";
  }
}
