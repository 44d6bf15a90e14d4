// The charts are drawn on canvases. This keeps, on each canvas, the texts now on it and their heights.
const context = CanvasRenderingContext2D.prototype;
const { fillText, clearRect } = context;

context.fillText = function (text, x, y) {
  const place = this.getTransform().transformPoint({ x, y });
  (this.canvas.texts ??= []).push({ text, y: place.y });
  return fillText.apply(this, arguments);
};

context.clearRect = function () {
  this.canvas.texts = [];
  return clearRect.apply(this, arguments);
};
