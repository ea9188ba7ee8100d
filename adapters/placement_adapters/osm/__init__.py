class _Nothing:
    def recognises(self, document: object) -> bool:
        return False


reader = substrate_reader = _Nothing()
