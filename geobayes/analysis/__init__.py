"""The inner side of models and fits: from a survey to draws, and from a question to its checked answer."""
