"""Journeys: simulated files with a known truth go through the command line, with every pair of features together.

The dimensions are in `families`, `terms`, `times`, `distances` and `questions`. Each ends in a dictionary of its
values, and a new entry there gets its journeys from `plan`. `world` simulates the files and knows the truth, `travel`
runs the verbs, and `comparison` judges what they wrote. None of these imports geobayes.
"""
