from ._config import Config as Config
from ._overrides import load_config as load_config
