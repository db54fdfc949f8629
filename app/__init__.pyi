from . import events as events
from .agents.instrument import InstrumentAgent as InstrumentAgent
from .analysis import analyse as analyse
from .basics.errors import ActorError as ActorError
from .basics.errors import HearoutError as HearoutError
from .basics.errors import HearoutWarning as HearoutWarning
from .basics.errors import InputError as InputError
from .basics.notes import Note as Note
from .basics.settings import Settings as Settings
from .blackboard.experts import Expert as Expert
from .extraction import extract as extract
from .live.session import listen as listen
from .mixing import mix as mix
from .results.exports import export as export
from .results.scene import Scene as Scene
from .results.scene import load as load
from .streaming import streams as streams
from .teaching import learn as learn

__version__: str
