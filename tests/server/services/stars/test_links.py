from dipvet_server.db.models import stars
from dipvet_server.services.stars.views import external_links


def test_links_use_the_name_only_if_it_is_a_catalogues():
    def queries(**star):
        return {
            link.title: link.url.split("?")[1]
            for link in external_links(stars.Star(aliases=[], **star))
        }

    assert queries(name="TIC 42")["ExoFOP"] == "id=42"
    k2 = queries(name="EPIC 247887989", ra_deg=70.15, dec_deg=25.01)
    assert k2["MAST"] == "searchQuery=EPIC%20247887989"
    assert k2["SIMBAD"].startswith("Coord=70.150000%20%2B25.010000&")
    assert queries(name="my file&x=1") == {}
