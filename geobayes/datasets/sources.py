"""Where the downloaded sample sets are published, each at a fixed commit."""

from geobayes.datasets.download import Download

ARAL = Download(
    "cran/gamair/20804247f3efe7d4fd296be1cb5b6aa496ddd897/data/aral.rda",
    "edac462720826950cff10836af1c9eaf8349a757411160460653f745fc99ae6e",
)
ARAL_SHORE = Download(
    "cran/gamair/20804247f3efe7d4fd296be1cb5b6aa496ddd897/data/aral.bnd.rda",
    "36816af3a02f4bcba909329c9f54c66924f21a95be82204ee3ca76f8074cc387",
)
COD = Download(
    "cran/sdmTMB/6fb90212ef9ef53ab84e8b5b8849087bf5654683/data/pcod.rda",
    "b38b59dafb75b10c5008d01f8dcf9aace4002edf3a5e1f4699f760a63d75ec6c",
)
COD_GRID = Download(
    "cran/sdmTMB/6fb90212ef9ef53ab84e8b5b8849087bf5654683/data/qcs_grid.rda",
    "a158d1d3241cfca62b8652c90177ba2789316e812460cf9004f437406ff10a54",
)
GAMBIA = Download(
    "cran/geostatsp/8d8033071be3d7ec7602a903196eb98a58a4eb6e/data/gambiaUTM.RData",
    "1a9d5783b6b4af7111f02b245e6694cb66edebf600bde44c1b2a986fe84ac1ad",
)
GHANA = Download(
    "himal2007/landscape_genetics_ghana/fd8631e6fd2d7cc2dd640bac98a55f6cb650d804/data/data-GH-Oncho-sitelevel.csv",
    "84c5d7014c93381ed7bc5214098f0ef8ac300badbb38f30142ea3ec1b10c8757",
)
LOALOA = Download(
    "cran/PrevMap/9592ce7b4600cd81120396f10a9829be48895c00/data/loaloa.rdata",
    "d4b3a42c3ca0364dabe7b398a88da0c37959faf423293b3924f4448648e82674",
)
PEMS = Download(
    "cran/MetricGraph/435c630f47b2d8a9f83e2cc778562f5af7e897ae/data/pems.rda",
    "c55598bc833888cd2c22ec009cbd3d6dacdb9ddd92b0303e64c81332ba49b1df",
)
RHIZOCTONIA = Download(
    "cran/geoBayes/a349a7116c5f46a7df04c54d382b27dddfb47c9a/data/rhizoctonia.rda",
    "f2accee3b4ec72ef42f79a874ef9585208934439e0f5f5810de13a31fa30b93f",
)
RONGELAP = Download(
    "cran/geoR/f19753f9ee9d0be5eb66a248329cb1f014d4a145/data/rongelap.rda",
    "4689a7627b6b2c17c1fd2d0f20a539513461e5ab760c1c18e21a0b2ca22370b6",
)

_BENIN_FOLDER = "cran/mbg/b28917d5ad40eb08e5bfce4eb34562cbf15d0e07/inst/extdata"
_BENIN_CHECKSUMS = {
    "Benin_communes.gpkg": "877bf12fb87ef36a3e4771e6515ded36857f92a5c41d6d244d10627178cdf8b8",
    "Benin_departments.gpkg": "4e486f43fa7e6cb0917d3853fa874d372c2857728e818fdddea1044961f43054",
    "access.tif": "2de5af62200c8104511a22df576bc41e9bc2dbc2e0d4c989b2098dc50a8623db",
    "child_stunting.csv": "34421909dff516c6d595e06d373a3bd496ad00d861aa3a780ff0ecb5838dc903",
    "evi.tif": "f7a15c55236ed350dec72b586f677f33a5a17cf372d7f43ed21d7f28fdf7ed61",
    "temperature.tif": "4610e71198b5d5846c51aa3de22f06ad70ad37836ef208117a6ed692c8013d81",
    "under_5_population.tif": "f8b288dd304379d9dc43fb304d8c9a7f585f67e7232a0654987b72b6b583ff8f",
}
BENIN = {file: Download(f"{_BENIN_FOLDER}/{file}", sha256) for file, sha256 in _BENIN_CHECKSUMS.items()}
