"""Connecting and mapping a REDCap project, on the page and through the API."""

from playwright.sync_api import expect

from tests.api.pages.browsers import PASSWORD, check_usable, press
from tests.redcap import TOKEN, Redcap, diary, intake
from tests.servers import eventually, ok


def test_a_project_is_connected_mapped_and_pulled(server, visit, phone):
    path = f"{phone.study}/redcap"

    def connection():
        return ok(server.admin.get(path))["connection"]

    page = visit(server.new_staff({"id": phone.participant["study_id"]}).member["invitation_url"])
    for name in ("new_password", "repeated"):
        page.locator(f"[name={name}]").fill(PASSWORD)
    page.keyboard.press("Enter")
    press(page, "Settings")
    press(page, "REDCap")
    with Redcap() as redcap:
        redcap.rows += [intake("007"), diary("007", 14, "3"), diary("007", 15, "7")]
        page.get_by_label("API address").fill(redcap.url)
        page.get_by_label("API token").fill(TOKEN)
        press(page, "Connect")
        expect(page.get_by_role("status")).to_contain_text("connected")
        assert ok(server.admin.put(f"{path}/mappings/roster"))["counts"]["created"] == 1
        eventually(lambda: connection()["pulled_at"])
        assert "5-6 drinks" in server.admin.put(f"{path}/mappings/drink-reports").json()["detail"]

        press(page, "Map drink reports")
        page.get_by_label("5-6 drinks").fill("5.5")
        press(page, "Check again")
        expect(page.get_by_role("region", name="The first rows")).to_contain_text("2025-03-14")
        expect(page.get_by_role("region", name="The first rows").locator(".faint")).to_have_text(
            ["007"]
        )
        check_usable(page)
        press(page, "Save and pull")
        eventually(lambda: connection()["rows_left_out"])
        page.reload()
        expect(page.get_by_role("cell", name="record 007 (diary 15)")).to_be_visible()
        check_usable(page)
        assert TOKEN not in page.content() + str(connection()) + server.output

        redcap.rows[:] = [row | {"sid": "R7"} for row in redcap.rows]
        press(page, "Pull now")
        eventually(lambda: connection()["held_deletions"])
        page.reload()
        expect(page.locator("main")).to_contain_text("If a record was renamed")

        redcap.reply = lambda _: (400, '{"error": "The project was <deleted>."}')
        press(page, "Pull now")
        eventually(lambda: connection()["failure"])
        press(page, "Today")
        attention = page.get_by_role("region", name="Needs attention")
        expect(attention).to_contain_text("The project was <deleted>.")
        assert server.admin.delete(path).status_code == 204
