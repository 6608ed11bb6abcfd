"""The guided walk of Gharani and colleagues: five slow steps, heel to toe."""
