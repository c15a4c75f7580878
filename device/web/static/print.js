// Prints a slip or a list from a tab of its own: in the monitor's, the dialog would stop the tones.
addEventListener("afterprint", () => close());
print();
