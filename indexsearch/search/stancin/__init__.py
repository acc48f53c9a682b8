"""The method of Stancin, Frid, Cifrek and Jovic (2021), as published."""
