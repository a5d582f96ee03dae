"""Reading the text files of pyGSTi, in all the forms that its versions have written."""
