import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["target/", "fuzz/", "tests/output/"] },
  js.configs.recommended,
  {
    linterOptions: { reportUnusedDisableDirectives: "error" },
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-var": "error",
      "prefer-const": "error",
    },
  },
  {
    files: ["web/**"],
    languageOptions: { globals: globals.browser },
    rules: {
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
          property,
          message: "A host's or user's text must stay text.",
        })),
      ],
    },
  },
  {
    files: ["tests/**", "benches/**"],
    // Tests also hold functions that run in the page, and match terminal escape sequences.
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
    rules: { "no-control-regex": "off" },
  },
];
