"""What every layer needs, and no mathematics. Start at ``errors``.

``caps`` are the stated limits on input, and ``aliases`` the types of public arguments. A public
function runs inside ``isolation``, and a public class pickles through ``storage``. ``progress``
draws the bar for long work, and ``extras`` imports the optional dependencies.
"""
