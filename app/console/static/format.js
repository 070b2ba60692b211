// Writes figures and settings for reading.

export const NONE = "–";
export const number = (value) => (value == null ? NONE : value.toLocaleString("en", { maximumSignificantDigits: 3 }));
export const moment = (time) => new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
export const settingsText = ({ variant, tau, estimator }) => [variant, `tau ${tau}`, estimator].filter(Boolean).join(", ");

export const interval = (figure) =>
  figure?.estimate == null ? NONE : `${number(figure.estimate)} (${number(figure.lower)} to ${number(figure.upper)})`;
