import zipfile

import geopandas as gpd
import pytest

from geobayes.errors import GeoBayesError
from geobayes.geo.vectors.points import read_points

NAMES = {
    "cp1251": "Москва Казань Самара Воронеж Иркутск Пермь Омск Новосибирск",
    "gbk": "北京市 上海市 广州市 深圳市 成都市 武汉市 西安市 南京市 杭州市 重庆市",
    "shift_jis": "東京都 大阪府 さいたま市 北海道 神奈川県 つくば市 福岡県 ニセコ町 鹿児島県",
    "euc-kr": "서울특별시 부산광역시 경기도 강원도 제주도 전라남도 충청북도",
    "cp1252": "Sérékunda Thiès Ségou Kédougou São Tomé Münster Ærø Þórshöfn Œuilly Coruña Åland Hämeenkyrö",
}


def save(folder, names, encoding, suffix):
    path = folder / f"sites.{suffix}"
    if suffix == "csv":
        path.write_bytes("".join(["lon,lat,name\n", *(f"1.5,2.5,{name}\n" for name in names)]).encode(encoding))
        return path
    points = gpd.points_from_xy([1.5] * len(names), [2.5] * len(names))
    gpd.GeoDataFrame({"name": names}, geometry=points, crs=4326).to_file(folder / "sites.shp", encoding=encoding)
    (folder / "sites.cpg").unlink()
    if suffix == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            for ending in ("shp", "shx", "dbf", "prj"):
                archive.write(folder / f"sites.{ending}", f"inner/sites.{ending}")
    return path


@pytest.mark.parametrize("suffix", ["csv", "shp", "zip"])
@pytest.mark.parametrize("encoding", [*NAMES, "utf-8"])
def test_names_come_out_right_by_detection(tmp_path, encoding, suffix):
    names = NAMES.get(encoding, NAMES["gbk"]).split()
    points = read_points(save(tmp_path, names, encoding, suffix))
    assert list(points["name"]) == names
    assert any("--encoding" in notice for notice in points.attrs["notices"]) == (encoding != "utf-8")


@pytest.mark.parametrize("suffix", ["csv", "shp"])
@pytest.mark.parametrize(("name", "encoding"), [("Омск", "windows-1251"), ("Łódź", "cp1250"), ("北京", "gbk")])
def test_little_or_latin_text_is_western_unless_stated(tmp_path, name, encoding, suffix):
    path = save(tmp_path, [name], encoding, suffix)
    assert read_points(path)["name"][0] == name.encode(encoding).decode("cp1252")
    assert read_points(path, encoding=encoding)["name"][0] == name


def test_one_bad_byte_spoils_nothing_else(tmp_path):
    path = save(tmp_path, ["Москва", "Thi?s"], "utf-8", "csv")
    path.write_bytes(path.read_bytes().replace(b"?", b"\xe8"))
    points = read_points(path)
    assert list(points["name"]) == ["Москва", "Thiès"]
    assert "1 of its bytes" in points.attrs["notices"][0]


def test_a_character_cut_in_two_by_a_shapefiles_field(tmp_path):
    path = save(tmp_path, ["Москва", "Омск"], "utf-8", "shp")
    path.with_suffix(".cpg").write_text("UTF-8")
    table = path.with_suffix(".dbf")
    table.write_bytes(table.read_bytes().replace("Омск".encode(), "Омск".encode()[:-1] + b" "))
    assert list(read_points(path)["name"].str[:3]) == ["Мос", "Омс"]


def test_files_that_show_their_encoding_keep_it(tmp_path):
    assert read_points(save(tmp_path, ["Омск"], "utf-8", "csv"), encoding="gbk")["name"][0] == "Омск"
    path = save(tmp_path, ["Омск"], "cp1251", "shp")
    path.with_suffix(".cpg").write_text("1251")
    assert read_points(path, encoding="gbk")["name"][0] == "Омск"


def test_a_stated_encoding_that_cannot_be_right(tmp_path):
    with pytest.raises(GeoBayesError, match="sites.csv is not in gbk.*--encoding"):
        read_points(save(tmp_path, ["Tomé"], "cp1252", "csv"), encoding="gbk")
