@echo off
rem Double-click this file to start emeops. It only finds Python: windows\launch.py does the rest.
rem A path may hold "&", ")" or "!", so each one stays in quotes, and none is passed to CALL.
setlocal EnableExtensions DisableDelayedExpansion
if not exist "%~dp0windows\launch.py" goto packed

rem Each candidate is run, since the Microsoft Store's stub is named python.exe too.
set "EMEOPS_PYTHON="
set "EMEOPS_FLAG=-3"
for %%P in (py.exe) do set "EMEOPS_TRY=%%~$PATH:P"
call :try
set "EMEOPS_FLAG="
set "EMEOPS_FOLDERS=%PATH:"=%"
for %%D in ("%EMEOPS_FOLDERS:;=" "%") do (
    set "EMEOPS_TRY=%%~D\python.exe"
    call :try
)
rem Python's installer leaves PATH alone unless it is told otherwise.
for /l %%V in (30,-1,11) do (
    set "EMEOPS_TRY=%LOCALAPPDATA%\Programs\Python\Python3%%V\python.exe"
    call :try
    set "EMEOPS_TRY=%ProgramFiles%\Python3%%V\python.exe"
    call :try
)
if not defined EMEOPS_PYTHON goto nopython

"%EMEOPS_PYTHON%" %EMEOPS_PYTHON_FLAG% -I "%~dp0windows\launch.py" %*
set "EMEOPS_STATUS=%errorlevel%"
if "%EMEOPS_STATUS%"=="0" exit /b 0
goto wait

:try
if defined EMEOPS_PYTHON exit /b
if not defined EMEOPS_TRY exit /b
if not exist "%EMEOPS_TRY%" exit /b
"%EMEOPS_TRY%" %EMEOPS_FLAG% -I -c "import sys, venv, ensurepip; sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)" <nul >nul 2>nul
if not "%errorlevel%"=="0" exit /b
set "EMEOPS_PYTHON=%EMEOPS_TRY%"
set "EMEOPS_PYTHON_FLAG=%EMEOPS_FLAG%"
exit /b

:packed
echo The rest of emeops is not beside this file. It is probably still inside the ZIP file.
echo.
echo  1. Close this window, right-click the ZIP file and choose "Extract All".
echo  2. Double-click run-emeops in the new folder.
echo.
echo To start emeops from the desktop, put a shortcut there, not a copy.
set "EMEOPS_STATUS=2"
goto wait

:nopython
echo emeops needs Python 3.11 or later, 64-bit, and found none on this computer. Python is free.
echo.
echo  1. Open https://www.python.org/downloads/windows/ in your browser.
echo  2. Download the newest "Windows installer (64-bit)" and run it. Its usual choices will do.
echo  3. Double-click run-emeops again.
set "EMEOPS_STATUS=2"

:wait
echo.
pause
exit /b %EMEOPS_STATUS%
