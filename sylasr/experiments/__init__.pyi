from ._config import Config as Config
from ._memory import memory_advice as memory_advice
from ._overrides import load_config as load_config
