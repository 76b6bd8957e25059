"""Effective draws per CPU second on the Gambia data, beside the published particle sampler."""

from benchmarks.harness import geobayes, sample

FORMULA = "pos ~ I(age/365) + netuse + treated + green + I(green**2) + phc"
GAMBIA = ("prevalence", sample("gambia"), "--crs", 32628, "--formula", FORMULA)
GAMBIA += ("--prior", "range=uniform:10,100000", "--seed", 1)

if __name__ == "__main__":
    geobayes(*GAMBIA, "--draws", 10, "--warmup", 10)  # fills the compilation cache
    ours = geobayes(*GAMBIA, "--draws", 10_000, "--jobs", 1)
    published = geobayes(*GAMBIA, "--draws", 2000, "--jobs", 1, "--sampler", "published")
    print(f"default:   {ours}\npublished: {published}\nratio:     {ours.rate / published.rate:.1f}")
