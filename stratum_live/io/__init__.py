"""Soundcards, files and the protocols of lights and DAWs. No analysis happens here."""
