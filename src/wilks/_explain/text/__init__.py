"""The findings in words: the sentence, the paragraph on methods and the printout."""
