"""The makers whose JSON is read as recordings, by the name that `--format` gives each."""

from nucore.speech.formats.replies import Maker
from nucore.speech.formats.services.assemblyai import ASSEMBLYAI
from nucore.speech.formats.services.aws import AWS
from nucore.speech.formats.services.azure import AZURE
from nucore.speech.formats.services.deepgram import DEEPGRAM
from nucore.speech.formats.services.elevenlabs import ELEVENLABS
from nucore.speech.formats.services.google import GOOGLE, WATSON
from nucore.speech.formats.services.rev import REV
from nucore.speech.formats.services.speechmatics import SPEECHMATICS
from nucore.speech.formats.whisper import WHISPER

#: Detection tries them in this order, so a layout comes before any more general one that it also fits.
SERVICES: dict[str, Maker] = {
    "deepgram": DEEPGRAM,
    "aws": AWS,
    "azure": AZURE,
    "speechmatics": SPEECHMATICS,
    "watson": WATSON,
    "google": GOOGLE,
    "assemblyai": ASSEMBLYAI,
    "rev": REV,
    "elevenlabs": ELEVENLABS,
}
MAKERS = {**SERVICES, "whisper": WHISPER}
