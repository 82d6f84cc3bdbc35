"""The viewer: a page on which a reader goes from any number to the ECG behind it."""

from collections.abc import Sequence
from pathlib import Path

from rtaf.sources.base import Source
from rtaf.views.look import bokeh_script, page_script, render
from rtaf.views.viewer.editor import Editor
from rtaf.views.viewer.log import Log
from rtaf.views.viewer.reading import Reading
from rtaf.views.viewer.routes import ROUTES
from rtaf.views.viewer.saving import Saving
from rtaf.views.web import Server
from rtaf.views.web.access import Access
from rtaf.views.web.guards import LONGEST_NOTE


class Viewer:
    """Serves one recording on 127.0.0.1, at `url`, for the length of a `with` block.

    Run the recording's analysis into `sink` meanwhile: the page shows what is known so far.
    Save report runs `rtaf` with the `arguments` that give the same analysis, into `out`.
    """

    def __init__(
        self,
        source: Source,
        corrections: Path,
        port: int = 0,
        arguments: Sequence[str] = (),
        out: Path | None = None,
    ) -> None:
        usual = corrections.with_name(f"{corrections.stem.removesuffix('.corrections')}.results")
        self.saving = Saving(arguments, corrections, out or usual)
        editor, self.sink = Editor(corrections, source.info), Log()
        self.reading = Reading(source, self.sink, editor, self.saving)
        leads = len(source.info.leads)
        page = render("viewer.html", reading=self.reading, leads=leads, longest_note=LONGEST_NOTE)
        script = page_script(
            *(f"viewer{part}.js" for part in ("-corrections", "-review", "", "-keys"))
        )
        files = {
            "/": ("text/html", page.encode()),
            "/bokeh.js": ("text/javascript", bokeh_script().encode()),
            "/viewer.js": ("text/javascript", script.encode()),
        }
        self._server = Server("viewer", Access(), port, ROUTES, self.reading, files, "--port")

    def __enter__(self) -> "Viewer":
        self.url = self._server.__enter__().url
        return self

    def __exit__(self, *error: object) -> None:
        self._server.__exit__(*error)
        self.saving.stop()
        self.sink.discard()
