# SPDX-License-Identifier: GPL-3.0-or-later
"""The emmp command. Its options and stored formats are public; these modules are not."""
