"""The ledger's substrates as the nursery holds them, for its workers to inherit."""

import gc
import traceback

from placement_service.ledger.document import Document, read_document
from placement_service.server.workers.messages import Lesson
from placement_service.solvers.data.substrate import SubstrateData


class Terrains:
    def __init__(self) -> None:
        self.by_version: dict[str | None, SubstrateData] = {}
        self._documents: dict[str | None, Document] = {}

    def load(self, lesson: Lesson) -> str | None:
        """Return the traceback if it fails."""
        gc.disable()  # loading makes many objects and no garbage
        try:
            document = read_document(lesson.document, self._documents.get(lesson.previous))
            substrate_data = SubstrateData(document.substrate)
            substrate_data.prepare(self.by_version.get(lesson.previous))
        except Exception:
            return traceback.format_exc()
        finally:
            gc.freeze()  # or a worker's collector would copy every page that it shares
            gc.enable()
        self._documents[lesson.version], self.by_version[lesson.version] = document, substrate_data
        for version in lesson.forget:
            del self._documents[version], self.by_version[version]
        return None
