// Measurements of a rendered page, with every section opened.
() => {
  document.querySelectorAll("details").forEach((details) => (details.open = true));
  const pixel = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });

  // The colour that results from painting these [colour, opacity] pairs, first to last.
  const luminance = (coats) => {
    for (const [colour, opacity] of [["#fff", 1], ...coats]) {
      pixel.globalAlpha = opacity;
      pixel.fillStyle = colour;
      pixel.fillRect(0, 0, 1, 1);
    }
    const [r, g, b] = [...pixel.getImageData(0, 0, 1, 1).data]
      .map((value) => value / 255)
      .map((value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4));
    return 0.2126 * r + 0.7152 * g + 0.0722 * b;
  };
  const fillOf = (element) => {
    const style = getComputedStyle(element);
    return [style.fill, Number(style.fillOpacity)];
  };
  const behind = (element) => {
    const coats = [];
    for (let node = element; node; node = node.parentElement) {
      coats.unshift([getComputedStyle(node).backgroundColor, 1]);
    }
    if (element.tagName === "text") {
      const box = element.getBBox();
      const middle = new DOMPoint(box.x + box.width / 2, box.y + box.height / 2);
      for (const area of element.ownerSVGElement.querySelectorAll("path[fill-opacity]")) {
        if (area.isPointInFill(middle)) coats.push(fillOf(area));
      }
    }
    return coats;
  };

  const hasText = (element) =>
    [...element.childNodes].some((node) => node.nodeType === Node.TEXT_NODE && node.data.trim());
  return [...document.querySelectorAll(".gofreport *")]
    .filter((element) => hasText(element) && element.checkVisibility())
    .map((element) => {
      const style = getComputedStyle(element);
      const plot = element.ownerSVGElement;
      const ink = plot ? fillOf(element) : [style.color, 1];
      const pair = [luminance(behind(element)), luminance([...behind(element), ink])];
      const box = element.getBoundingClientRect();
      const frame = plot?.getBoundingClientRect();
      return {
        text: element.textContent.slice(0, 40),
        contrast: (Math.max(...pair) + 0.05) / (Math.min(...pair) + 0.05),
        pixels: parseFloat(style.fontSize) * (plot ? plot.getScreenCTM().a : 1),
        left: box.left,
        right: box.right,
        outside_plot: plot ? Math.max(frame.left - box.left, box.right - frame.right) : 0,
      };
    });
}
