"""The learned estimator: Kneser-Ney's masses and escapes, reweighted so as to predict deleted blocks best.

    mass(w|h) ∝ mass_KN(w|h) · exp θ[bucket(hw)]        escape(h) ∝ escape_KN(h) · exp −network(features(h))

The two are normalised together within each context. With all parameters at zero, this is Kneser-Ney.
"""
