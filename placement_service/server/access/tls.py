"""The server's certificate. It is read again when its files change, so a renewal needs no restart."""

import grpc

from placement_service.model.errors import InputError
from placement_service.server.settings import Settings
from placement_service.wire.credentials import Pem, read_authorities, read_identity


class Certificate:
    """The server's certificate, key and trusted client authorities. Unusable files raise InputError."""

    def __init__(self, cert: str, key: str, client_ca: str | None) -> None:
        self._paths = cert, key, client_ca
        self._content = self._read()
        self._renewed: grpc.ServerCertificateConfiguration | None = None

    def credentials(self) -> grpc.ServerCredentials:
        """Return gRPC credentials that follow each reload of the files."""
        is_mutual = self._paths[2] is not None
        return grpc.dynamic_ssl_server_credentials(self._configuration(), self._take_renewed, is_mutual)

    def reload(self) -> bool:
        """Read the files again, and tell whether they changed. Bad ones raise InputError and are not used."""
        if (content := self._read()) == self._content:
            return False
        self._content = content
        self._renewed = self._configuration()
        return True

    def _read(self) -> tuple[Pem, bytes | None]:
        cert, key, client_ca = self._paths
        return read_identity(cert, key), None if client_ca is None else read_authorities(client_ca)

    def _configuration(self) -> grpc.ServerCertificateConfiguration:
        identity, authorities = self._content
        return grpc.ssl_server_certificate_configuration([(identity.key, identity.chain)], authorities)

    def _take_renewed(self) -> grpc.ServerCertificateConfiguration:
        """Return the new configuration once, and otherwise None. gRPC calls this before each handshake."""
        renewed, self._renewed = self._renewed, None
        return renewed  # type: ignore[return-value]


def certificate_of(settings: Settings) -> Certificate | None:
    """Return the certificate that the settings name, or None without TLS. Raises InputError."""
    if settings.tls_cert and settings.tls_key:
        return Certificate(settings.tls_cert, settings.tls_key, settings.tls_client_ca)
    if any(path is not None for path in (settings.tls_cert, settings.tls_key, settings.tls_client_ca)):
        raise InputError("TLS needs both --tls-cert and --tls-key. Give the one that is missing.")
    return None
