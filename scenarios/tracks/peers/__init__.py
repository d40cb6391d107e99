"""Other libraries as entries. Each file is also an example of how to enter a track.

A library is imported inside its entry, so that a track loads without it. A peer whose cost cannot be known
beforehand has a `size`, which a pilot that looks only at the count has chosen for each problem and budget.
"""
